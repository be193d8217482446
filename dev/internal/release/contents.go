package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

// contents holds an archive's files by their names in it.
type contents map[string][]byte

func (c contents) add(name, source string) (err error) {
	c[name], err = os.ReadFile(source)
	return err
}

// manualFiles returns the README, docs and examples. Asking git keeps out what running the examples left behind.
func manualFiles() (contents, error) {
	names, err := lines(nil, "git", "-c", "core.quotePath=false", "ls-files", "README.md", "docs", "examples", ":!*_test.go")
	if err != nil {
		return nil, err
	}
	files := contents{}
	for _, name := range names {
		if err := files.add(name, name); err != nil {
			return nil, err
		}
	}
	return files, nil
}

var licenceName = regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice|patents)([.-](txt|md|mit|bsd|apache.*))?$`)

// licenceFiles returns the licences and notices of Go, and of each package of another module that the target links.
func licenceFiles(target []string) (contents, error) {
	const format = "{{with .Module}}{{if not .Main}}{{.Path}}\t{{.Dir}}\t{{$.Dir}}{{end}}{{end}}"
	packages, err := lines(target, "go", "list", "-buildvcs=false", "-deps", "-f", format, mainPackage)
	if err != nil {
		return nil, err
	}
	goRoot, err := lines(target, "go", "env", "GOROOT")
	if err != nil {
		return nil, err
	}
	files := contents{}
	for _, line := range append(packages, "go\t"+goRoot[0]+"\t"+goRoot[0]) {
		fields := strings.Split(line, "\t")
		if err := files.addLicences(fields[0], fields[1], fields[2]); err != nil {
			return nil, err
		}
	}
	return files, nil
}

// addLicences looks from a package's folder up to its module's, since code that a module took in keeps its own licence.
func (c contents) addLicences(module, root, folder string) error {
	if root == "" {
		return fmt.Errorf("%s is not in the module cache (build without a vendor folder)", module)
	}
	found := false
	for ; strings.HasPrefix(folder, root); folder = filepath.Dir(folder) {
		entries, err := os.ReadDir(folder)
		if err != nil {
			return err
		}
		for _, entry := range entries {
			if entry.IsDir() || !licenceName.MatchString(entry.Name()) {
				continue
			}
			found = true
			source := filepath.Join(folder, entry.Name())
			if err := c.add(path.Join("third-party", module, filepath.ToSlash(source[len(root):])), source); err != nil {
				return err
			}
		}
	}
	if !found {
		fmt.Fprintf(os.Stderr, "release: warning: %s has no licence file in %s\n", module, root)
	}
	return nil
}

// pack returns a .tar.gz of the files in one folder. Nothing in it depends on the clock, the user or the umask.
func pack(folder string, files contents, modified time.Time) ([]byte, error) {
	var packed bytes.Buffer
	compressor := gzip.NewWriter(&packed)
	archive := tar.NewWriter(compressor)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		header := tar.Header{Name: path.Join(folder, name), Size: int64(len(files[name])), Mode: 0o644, ModTime: modified}
		if name == program {
			header.Mode = 0o755
		}
		if err := archive.WriteHeader(&header); err != nil {
			return nil, err
		}
		if _, err := archive.Write(files[name]); err != nil {
			return nil, err
		}
	}
	err := errors.Join(archive.Close(), compressor.Close())
	return packed.Bytes(), err
}
