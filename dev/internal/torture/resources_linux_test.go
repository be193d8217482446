package torture

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// wantRefusal holds a run to exit code 4 with its cause, and to having changed nothing.
func (s *site) wantRefusal(p *process, cause string) {
	s.Helper()
	if code := p.exitCode(); code != 4 || !strings.Contains(p.stderr.String(), cause) {
		s.Errorf("want exit code 4 for %q, got %d: %.500s", cause, code, &p.stderr)
	}
	if s.result() != s.old {
		s.Errorf("%s: the old output has changed", cause)
	}
	s.wantNoLitter()
}

// onSmallDisk calls do with a file system of 1 MiB on a folder, if this process may mount one.
func (s *site) onSmallDisk(folder string, do func()) {
	if err := syscall.Mount("tmpfs", folder, "tmpfs", 0, "size=1m"); err != nil {
		s.Logf("only a limit on file sizes stands in for a full disk: %v", err)
		return
	}
	defer func() { must(s.T, syscall.Unmount(folder, 0)) }()
	do()
}

func TestFullDisks(t *testing.T) {
	withAndWithoutWorkDir(t, func(s *site) {
		const full = "no space left on device"
		s.wantRefusal(s.start("", "engine.max_temp=4MiB"), "engine.max_temp")
		s.wantRefusal(s.start("-f 1000"), "file too large")
		s.onSmallDisk(s.temp, func() { s.wantRefusal(s.start(""), full) })
		if s.work != "" {
			s.onSmallDisk(filepath.Dir(s.work), func() { s.wantRefusal(s.start(""), full) })
		}
		s.onSmallDisk(filepath.Dir(s.out), func() {
			s.restoreOld() // there is no room for a second output
			s.wantRefusal(s.start(""), full)
		})
	})
}

func TestFewDescriptors(t *testing.T) {
	withAndWithoutWorkDir(t, func(s *site) {
		for limit, step := 8, 1; limit <= 40; limit += step {
			if limit == 16 && *kills <= 8 { // from here on a run gets far, and takes its time
				step = 8
			}
			must(s.T, os.RemoveAll(s.work))
			p := s.start(fmt.Sprint("-n ", limit))
			if p.exitCode() != 0 {
				s.wantRefusal(p, "too many open files")
				continue
			}
			got := s.result()
			s.start("").mustSucceed()
			if s.Logf("%d descriptors were enough", limit); got != s.result() {
				s.Error("but the result is wrong")
			}
			return
		}
		s.Error("no limit was high enough")
	})
}
