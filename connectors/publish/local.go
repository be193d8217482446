package publish

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// staging is a hidden folder next to a local target. Its files get their
// names only when they are published, so that no glob meets a partial one.
type staging struct {
	options Options
	dir     string   // empty once it is no longer ours to remove
	parents []string // the folders made above it, outermost first
	files   int
}

func newStaging(o Options) (*staging, error) {
	path, err := resolve(o.Path)
	if err != nil {
		return nil, unusable(o, err)
	}
	s := &staging{options: o}
	dir := filepath.Join(filepath.Dir(path), stagingPrefix+rand.Text())
	if err = s.makeParent(filepath.Dir(dir)); err == nil {
		err = os.Mkdir(dir, 0o777)
	}
	if err != nil {
		s.Close()
		return nil, unusable(o, err)
	}
	s.dir = dir
	return s, nil
}

func (s *staging) makeParent(dir string) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || filepath.Dir(dir) == dir {
		return err
	}
	if err := s.makeParent(filepath.Dir(dir)); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o777); err == nil {
		s.parents = append(s.parents, dir)
	} else if !errors.Is(err, fs.ErrExist) { // another job may make it too
		return err
	}
	return nil
}

func (s *staging) Memory() int64 { return 0 }

func (s *staging) stagedPath(i int) string {
	return filepath.Join(s.dir, fmt.Sprintf("%d.partial", i))
}

func (s *staging) Create() (File, error) {
	s.files++
	return s.create(s.files - 1)
}

func (s *staging) create(i int) (File, error) {
	file, err := os.OpenFile(s.stagedPath(i), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return nil, unusable(s.options, err)
	}
	return &localFile{File: file}, nil
}

func (s *staging) Publish(context.Context) (skipped bool, err error) {
	source := s.stagedPath(0)
	if !s.options.SingleFile {
		source = s.dir
		if err := s.completeFolder(); err != nil {
			return false, unusable(s.options, err)
		}
	}
	// The target may have changed while the job ran: an earlier attempt can overlap its retry.
	t, err := examine(s.options)
	if err != nil || t.skip {
		return t.skip, err
	}
	if err := s.replace(t, source); err != nil {
		return false, fault.KindOf(err).Errorf("cannot publish %s: %w", s.options.Path, err)
	}
	// The output is in place, and a failure must mean that it is not.
	for _, made := range append(s.parents, t.path) {
		_ = syncFolder(filepath.Dir(made))
	}
	s.parents = nil
	return false, nil
}

func (s *staging) completeFolder() error {
	for i := range s.files {
		if err := os.Rename(s.stagedPath(i), filepath.Join(s.dir, s.options.partName(i))); err != nil {
			return err
		}
	}
	if err := os.WriteFile(filepath.Join(s.dir, successName), nil, 0o666); err != nil {
		return err
	}
	return syncFolder(s.dir)
}

func (s *staging) replace(t target, source string) error {
	if t.info == nil {
		return renameToNew(source, t.path)
	}
	if t.info.IsDir() != s.options.SingleFile { // a private output stays private
		_ = os.Chmod(source, t.info.Mode()) // some file systems have no modes
	}
	switch {
	case !t.info.IsDir():
		return os.Rename(source, t.path)
	case len(t.old) == 0:
		if err := os.Remove(t.path); err != nil {
			return err
		}
		return renameToNew(source, t.path)
	}
	old := source
	err := exchange(source, t.path)
	if errors.Is(err, errors.ErrUnsupported) {
		old, err = swapInTwoSteps(source, t.path)
	}
	if err != nil {
		return err
	}
	// Only the files that were examined go: one that arrived since then keeps its folder.
	s.dir = ""
	for _, name := range t.old {
		_ = os.Remove(filepath.Join(old, name))
	}
	_ = os.Remove(old)
	return nil
}

// swapInTwoSteps replaces a folder, and returns where the old one is now.
func swapInTwoSteps(source, target string) (old string, err error) {
	old = source + ".old"
	if err := os.Rename(target, old); err != nil {
		return "", err
	}
	if err := os.Rename(source, target); err != nil {
		if os.Rename(old, target) != nil {
			err = fmt.Errorf("%w (the previous output is in %s)", err, old)
		}
		return "", err
	}
	return old, nil
}

// Close deletes what was not published. Nothing can be done about a failure.
func (s *staging) Close() {
	if s.dir != "" {
		_ = os.RemoveAll(s.dir)
	}
	for _, dir := range slices.Backward(s.parents) {
		_ = os.Remove(dir) // fails if it holds another job's output
	}
	s.dir, s.parents = "", nil
}

// localFile is a staged file.
type localFile struct{ *os.File }

func (f *localFile) Commit() error { return errors.Join(f.Sync(), f.Close()) }

func (f *localFile) Abandon() { _ = f.Close() }
