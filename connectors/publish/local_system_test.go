//go:build linux

package publish

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/disk"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

func TestLocalRehearsal(t *testing.T) {
	everyRename := func(errno error) func(op, path string) error {
		return func(op, _ string) error { return when(op == "rename" || op == "move", errno) }
	}
	targetStays := func(errno error) func(op, path string) error {
		return func(op, path string) error { return when(op == "move" && filepath.Base(path) == "out", errno) }
	}
	for name, c := range map[string]struct {
		target  string
		fail    func(op, path string) error
		refusal string
	}{
		"all is well":        {"out", everyRename(nil), ""},
		"a file":             {"out.csv", everyRename(nil), ""},
		"an image's layer":   {"out", targetStays(syscall.EXDEV), "remove it before the job"},
		"a mount point":      {"out", targetStays(syscall.EBUSY), "a new name inside it"},
		"Mountpoint":         {"out", everyRename(syscall.ENOSYS), "give its URL"},
		"Mountpoint, a file": {"out.csv", everyRename(syscall.ENOSYS), "give its URL"},
		"gcsfuse": {"out", func(op, path string) error {
			return when((op == "rename" || op == "move") && !strings.HasSuffix(path, ".partial"), syscall.EMFILE)
		}, "give its URL"},
	} {
		t.Run(name, func(t *testing.T) {
			p, old := newFolder(t), newResult("old", 1)
			o := p.options(c.target, "overwrite")
			old.mustPublish(t, o)
			defer disk.Intercept(func(op, path string) error {
				if !maps.Equal(visible(p.files()), old.at(c.target)) {
					t.Errorf("the output has changed before %s %s", op, path)
				}
				return c.fail(op, path)
			})()
			o.Rehearse = true
			if _, err := Check(t.Context(), o); c.refusal != "" {
				wantRefusal(t, err, c.refusal)
			} else {
				must(t, err)
			}
			p.want(t, old.at(c.target))
			p.wantNoLitter(t)
		})
	}
}

func TestLocalRehearsalLeavesNoFolder(t *testing.T) {
	for _, failure := range []error{nil, syscall.EIO} {
		dir := t.TempDir()
		o := options(filepath.Join(dir, "a", "b", "out"), "")
		o.Rehearse = true
		restore := disk.Intercept(func(op, _ string) error { return when(op == "rename", failure) })
		_, err := Check(t.Context(), o)
		if restore(); !errors.Is(err, failure) || err != nil && fault.KindOf(err) != fault.Storage {
			t.Errorf("got %v", err)
		}
		must(t, os.Remove(dir))
	}
}

func TestMountPointWithoutStatx(t *testing.T) {
	if !isOnAnotherMount("/proc") || isOnAnotherMount("/proc/version") || isOnAnotherMount(t.TempDir()) {
		t.Error("a mount point is mistaken")
	}
}

// NFS has no exchange. It renames a deleted file that is still open, and refuses to delete that.
func TestPartHeldOpenOnNFS(t *testing.T) {
	const held = ".nfs00000000012a4b6c00000001"
	p := newFolder(t)
	o, open := p.options("out", "overwrite"), true
	defer disk.Intercept(func(op, path string) error {
		switch name := filepath.Base(path); {
		case op == "exchange":
			return errors.ErrUnsupported
		case op == "remove" && open && name == held:
			return syscall.EBUSY
		case op == "remove" && open && partPattern.MatchString(name):
			return os.Link(path, filepath.Join(filepath.Dir(path), held))
		}
		return nil
	})()
	publish := func(run string) {
		t.Helper()
		r := newResult(run, 1)
		r.mustPublish(t, o)
		if !maps.Equal(visible(p.files()), r.at("out")) {
			t.Errorf("%s is not the output", run)
		}
	}
	publish("first")
	publish("second")
	publish("third")
	p.set(filepath.Join(filepath.Base(backupPath(o.Path)), held), "") // as the first release leaves it
	publish("fourth")
	must(t, os.Rename(filepath.Join(o.Path, "part-00000.csv"), filepath.Join(o.Path, held)))
	publish("fifth")
	open = false
	publish("last")
	p.wantNoLitter(t)
}
