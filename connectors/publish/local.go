package publish

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/disk"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// localStage is a hidden folder next to a local target. Its files get their
// names only when they are published, so that no glob meets a partial one.
type localStage struct {
	output  output
	claim   *disk.Claim // made before the folder, and removed after it
	dir     string
	parents []string // the folders made above it, outermost first
	files   int
	order   []int // nil for that of their creation
}

func newLocalStage(ctx context.Context, o output) (*localStage, error) {
	path, err := resolve(o.Path)
	if err != nil {
		return nil, unusable(o, err)
	}
	s := &localStage{output: o}
	// Another run that fails or rehearses removes the parent folders that it made, perhaps just after this one found them.
	for range 10 {
		if err = s.makeFolder(path); s.claim != nil || !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	if err != nil {
		err = unusable(o, err)
	} else {
		err = restoreEarly(ctx, o, path)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// makeFolder creates the staging folder and its claim, next to the target.
func (s *localStage) makeFolder(target string) (err error) {
	parent := filepath.Dir(target)
	if err := s.makeParent(parent); err != nil {
		return err
	}
	sweepLocal(s.output, parent) // first, since the disk may be full of what it removes
	if s.claim, err = disk.NewClaim(filepath.Join(parent, stagingPrefix), claimSuffix); err != nil {
		return err
	}
	s.dir = claimedFolder(s.claim.Name())
	mode := fs.FileMode(0o777)
	if info, err := disk.Stat(target); s.output.SingleFile {
		mode = 0o700
	} else if err == nil { // the staged files are as private as the output that they replace
		mode = info.Mode().Perm() | 0o700
	}
	return disk.Mkdir(s.dir, mode)
}

func (s *localStage) makeParent(dir string) error {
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

func (s *localStage) Memory() int64 { return 0 }

func (s *localStage) stagedPath(i int) string { return stagedIn(s.dir, i) }

func stagedIn(dir string, i int) string { return filepath.Join(dir, fmt.Sprintf("%d.partial", i)) }

func (s *localStage) Create() (File, error) {
	s.files++
	return s.create(s.files - 1)
}

func (s *localStage) create(i int) (File, error) {
	file, err := disk.Create(s.stagedPath(i))
	if err != nil {
		return nil, unusable(s.output, err)
	}
	return localFile{file}, nil
}

func (*localStage) Scratch(int64) int64 { return 0 }

func (s *localStage) Arrange(order []int) { s.order = order }

func (s *localStage) Publish(ctx context.Context) (skipped bool, err error) {
	source, err := s.complete()
	if err != nil {
		return false, cannotPublish(s.output, err)
	}
	path, err := resolve(s.output.Path)
	if err != nil {
		return false, unusable(s.output, err)
	}
	lock, err := lockAndRestore(ctx, s.output, path)
	if err != nil {
		return false, err
	}
	defer lock.Release()
	// The target may have changed while the job ran: an earlier attempt can overlap its retry.
	t, err := examineAt(s.output, path)
	if err != nil || t.skip {
		return t.skip, err
	}
	if err := s.output.confirm(ctx); err != nil {
		return false, err
	}
	if err := t.replaceWith(source, s.output); err != nil {
		return false, cannotPublish(s.output, err)
	}
	s.parents = nil
	return false, nil
}

// complete names the parts, adds _SUCCESS and syncs. It returns the file or folder that is to take the target's place.
func (s *localStage) complete() (source string, err error) {
	for _, made := range s.parents {
		if err := disk.Sync(filepath.Dir(made)); err != nil {
			return "", err
		}
	}
	if s.output.SingleFile {
		return s.stagedPath(0), nil
	}
	for i := range s.files {
		staged := i
		if s.order != nil {
			staged = s.order[i]
		}
		if err := disk.Rename(s.stagedPath(staged), filepath.Join(s.dir, s.output.partName(i))); err != nil {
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

// Close removes the staging folder, which holds the unpublished files or the replaced output.
func (s *localStage) Close() {
	if s.claim != nil {
		removeClaimed(s.output, s.claim, s.files)
	}
	for _, dir := range slices.Backward(s.parents) {
		_ = disk.RemoveFolder(dir) // fails if it holds another job's output
	}
	s.claim, s.parents = nil, nil
}

func (s *localStage) copyIn(ctx context.Context, files []store.Object) error {
	s.files = len(files)
	fresh, err := s.freshFile()
	if err != nil {
		return err
	}
	// A link keeps its file's owner and mode, and the output's readers depend on those.
	mayLink := func(path string) bool {
		info, err := disk.Stat(path)
		return err == nil && info.Mode() == fresh.Mode() && sameOwner(info, fresh)
	}
	return work.Each(ctx, mostUploads, len(files), func(ctx context.Context, _, i int) error {
		if !store.IsURL(files[i].Path) && mayLink(files[i].Path) && disk.Link(files[i].Path, s.stagedPath(i)) == nil {
			return s.confirmLink(ctx, files[i], i)
		}
		file, err := s.create(i)
		if err != nil {
			return err
		}
		return copyFile(ctx, s.output.Store, files[i], file)
	})
}

// freshFile describes a file as the stage would create it.
func (s *localStage) freshFile() (fs.FileInfo, error) {
	file, err := s.create(0)
	if err != nil {
		return nil, err
	}
	file.Abandon()
	info, err := disk.Stat(s.stagedPath(0))
	return info, errors.Join(err, disk.Remove(s.stagedPath(0)))
}

// confirmLink checks that a staged link leads to the expected version of a file, and syncs it.
func (s *localStage) confirmLink(ctx context.Context, file store.Object, i int) error {
	linked, err := store.Local{}.Stat(ctx, s.stagedPath(i))
	if err != nil {
		return err
	}
	if file.Version != "" && linked.Version != file.Version {
		return changedMeanwhile(file.Path)
	}
	return disk.Sync(linked.Path)
}

// localFile is a staged file.
type localFile struct{ *disk.File }

func (f localFile) Commit() error { return errors.Join(f.Sync(), f.Close()) }

func (f localFile) Abandon() { _ = f.Close() }
