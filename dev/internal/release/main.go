// Release builds the archives of `make dist`: one for each platform, and their checksums.
//
//	go run ./dev/internal/release -version v1.2.3 -out dist linux/amd64 darwin/arm64
//
// It runs at the top of a clone, and go build takes further flags from GOFLAGS. With -trimpath there, the same commit
// and version of Go give the same bytes on any machine.
package main

import (
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"log"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	program     = "sage-pipe"
	mainPackage = "./cmd/" + program
	checksums   = "SHA256SUMS"
)

// A version goes into file names and linker flags.
var plainVersion = regexp.MustCompile(`^[0-9A-Za-z][0-9A-Za-z.+_-]*$`)

func main() {
	version := flag.String("version", "", "what the archives are named, and --version prints")
	out := flag.String("out", "dist", "the folder for the archives")
	flag.Parse()
	log.SetFlags(0)
	if err := release(*version, *out, flag.Args()); err != nil {
		log.Fatal("release: ", err)
	}
}

func release(version, out string, platforms []string) error {
	if !plainVersion.MatchString(version) {
		return fmt.Errorf("the version %q is not letters, digits and . + _ - (set VERSION)", version)
	}
	if len(platforms) == 0 {
		return errors.New("no platform is named (set PLATFORMS, as in linux/amd64)")
	}
	committed, err := commitTime()
	if err != nil {
		return err
	}
	manual, err := manualFiles()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(out, 0o777); err != nil {
		return err
	}
	var sums []byte
	for _, platform := range platforms {
		files, err := build(platform, version)
		if err != nil {
			return fmt.Errorf("%s: %w", platform, err)
		}
		maps.Copy(files, manual)
		folder := program + "_" + version + "_" + strings.ReplaceAll(platform, "/", "_")
		archive, err := pack(folder, files, committed)
		if err != nil {
			return err
		}
		name := folder + ".tar.gz"
		if err := os.WriteFile(filepath.Join(out, name), archive, 0o666); err != nil {
			return err
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(archive), name)
		fmt.Println(filepath.Join(out, name))
	}
	return os.WriteFile(filepath.Join(out, checksums), sums, 0o666)
}

// build returns the platform's binary, and the licences of what is linked into it.
func build(platform, version string) (contents, error) {
	system, processor, _ := strings.Cut(platform, "/")
	if system == "" || processor == "" {
		return nil, errors.New("a platform is a system and a processor, as in linux/amd64")
	}
	// The baseline of each processor, whatever this machine's settings are. Kernels pick their instructions at run time.
	target := []string{"GOOS=" + system, "GOARCH=" + processor, "GOAMD64=v1", "GOARM64=v8.0", "CGO_ENABLED=0"}
	temp, err := os.MkdirTemp("", program+"-release-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(temp)
	binary := filepath.Join(temp, program)
	if _, err := lines(target, "go", "build", "-buildvcs=false", "-ldflags=-s -w -X main.version="+version, "-o", binary, mainPackage); err != nil {
		return nil, err
	}
	files, err := licenceFiles(target)
	if err != nil {
		return nil, err
	}
	return files, files.add(program, binary)
}

func commitTime() (time.Time, error) {
	printed, err := lines(nil, "git", "log", "-1", "--no-show-signature", "--format=%ct")
	if err != nil {
		return time.Time{}, err
	}
	seconds, err := strconv.ParseInt(strings.Join(printed, ""), 10, 64)
	return time.Unix(seconds, 0), err
}

// lines runs a command with more variables in its environment, and returns the lines that it prints, less empty ones.
func lines(variables []string, name string, args ...string) ([]string, error) {
	command := exec.Command(name, args...)
	command.Env = append(os.Environ(), variables...)
	command.Stderr = os.Stderr
	printed, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", command, err)
	}
	return strings.FieldsFunc(string(printed), func(r rune) bool { return r == '\n' }), nil
}
