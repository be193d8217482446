package publish

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/internal/disk"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// staging is a hidden folder next to a local target. Its files get their
// names only when they are published, so that no glob meets a partial one.
type staging struct {
	options Options
	claim   *disk.Claim // made before the folder, and removed after it
	dir     string
	parents []string // the folders made above it, outermost first
	files   int
}

func newStaging(ctx context.Context, o Options) (*staging, error) {
	path, err := resolve(o.Path)
	if err != nil {
		return nil, unusable(o, err)
	}
	s := &staging{options: o}
	// A run that fails removes the parents that it made, which this one may just have found.
	for range 3 {
		if err = s.settleBeside(path); s.claim != nil || !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	if err != nil {
		err = unusable(o, err)
	} else {
		err = o.mendIfCutShort(ctx, path)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *staging) settleBeside(target string) (err error) {
	parent := filepath.Dir(target)
	if err := s.makeParent(parent); err != nil {
		return err
	}
	s.options.sweep(parent) // first, since the disk may be full of what it removes
	if s.claim, err = disk.NewClaim(filepath.Join(parent, stagingPrefix), claimSuffix); err != nil {
		return err
	}
	s.dir = strings.TrimSuffix(s.claim.Name(), claimSuffix)
	mode := fs.FileMode(0o777)
	if info, err := disk.Stat(target); s.options.SingleFile {
		mode = 0o700
	} else if err == nil { // a private output is private on its way too
		mode = info.Mode().Perm() | 0o700
	}
	return disk.Mkdir(s.dir, mode)
}

func (s *staging) makeParent(dir string) error {
	if _, err := disk.Stat(dir); !errors.Is(err, fs.ErrNotExist) || filepath.Dir(dir) == dir {
		return err
	}
	if err := s.makeParent(filepath.Dir(dir)); err != nil {
		return err
	}
	if err := disk.Mkdir(dir, 0o777); err == nil {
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
	file, err := disk.Create(s.stagedPath(i))
	if err != nil {
		return nil, unusable(s.options, err)
	}
	return localFile{file}, nil
}

func (s *staging) Publish(ctx context.Context) (skipped bool, err error) {
	source, err := s.complete()
	if err != nil {
		return false, cannotPublish(s.options, err)
	}
	path, err := resolve(s.options.Path)
	if err != nil {
		return false, unusable(s.options, err)
	}
	lock, err := s.options.lockAndMend(ctx, path)
	if err != nil {
		return false, err
	}
	defer lock.Release()
	// The target may have changed while the job ran: an earlier attempt can overlap its retry.
	t, err := examineAt(s.options, path)
	if err != nil || t.skip {
		return t.skip, err
	}
	if ctx.Err() != nil {
		return false, context.Cause(ctx)
	}
	if err := t.replaceWith(source, s.options); err != nil {
		return false, cannotPublish(s.options, err)
	}
	s.parents = nil
	return false, nil
}

// complete returns what is to take the target's place, once all of it is durable.
func (s *staging) complete() (source string, err error) {
	for _, made := range s.parents {
		if err := disk.Sync(filepath.Dir(made)); err != nil {
			return "", err
		}
	}
	if s.options.SingleFile {
		return s.stagedPath(0), nil
	}
	for i := range s.files {
		if err := disk.Rename(s.stagedPath(i), filepath.Join(s.dir, s.options.partName(i))); err != nil {
			return "", err
		}
	}
	success, err := disk.Create(filepath.Join(s.dir, successName))
	if err != nil {
		return "", err
	}
	if err := (localFile{success}).Commit(); err != nil {
		return "", err
	}
	return s.dir, disk.Sync(s.dir)
}

func cannotPublish(o Options, err error) error {
	return fault.KindOf(err).Errorf("cannot publish %s: %w", o.Path, err)
}

// Close deletes what was not published, or else what that replaced. After a failure, the next run does.
func (s *staging) Close() {
	switch {
	case s.claim == nil:
	case s.options.removeOurs(s.dir) == nil:
		s.claim.Release()
	default:
		_ = s.claim.Close()
	}
	for _, dir := range slices.Backward(s.parents) {
		_ = disk.RemoveFolder(dir) // fails if it holds another job's output
	}
	s.claim, s.parents = nil, nil
}

// localFile is a staged file.
type localFile struct{ *disk.File }

func (f localFile) Commit() error { return errors.Join(f.Sync(), f.Close()) }

func (f localFile) Abandon() { _ = f.Close() }
