package publish

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/disk"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// target is what is at the output's path.
type target struct {
	path string                 // absolute, without symbolic links
	info fs.FileInfo            // nil if nothing is there
	old  map[string]fs.FileInfo // the files in a folder that is to be replaced
	skip bool
}

// examine applies the rules for an existing output, without the lock. It starts again if another run replaces the target meanwhile.
func examine(o output) (t target, err error) {
	path, err := resolve(o.Path)
	if err != nil {
		return t, fault.Job.Errorf("cannot use %s as output.path: %w", o.Path, err)
	}
	for range 10 {
		if t, err = examineAt(o, path); err == nil || t.info == nil {
			break
		}
		if now, gone := os.Lstat(path); gone == nil && os.SameFile(now, t.info) && now.ModTime().Equal(t.info.ModTime()) {
			break
		}
	}
	return t, err
}

func examineAt(o output, path string) (t target, err error) {
	t.path = path
	if t.info, err = disk.Lstat(t.path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return t, unusable(o, err)
	}
	if input := overlapping(t, o); input != "" {
		return t, o.overlaps(input)
	}
	if t.info == nil {
		return t, nil
	}
	if t.info.IsDir() {
		err = t.examineFolder(o)
	} else {
		err = t.examineFile(o)
	}
	if err == nil && !t.skip && isMountPoint(t.path) {
		err = fault.Job.Errorf("the output %s is a mount point, which cannot be replaced in one step (set output.path to a name inside a mounted folder)", o.Path)
	}
	return t, err
}

func (t *target) examineFile(o output) (err error) {
	if t.skip, err = o.applyIfExists(false, t.info.Size() > 0); t.skip || err != nil {
		return err
	}
	ours, err := isOurFile(o, disk.Open, t.path, t.info)
	return refuseUnlessOurs(o, t.path, ours, err)
}

func (t *target) examineFolder(o output) error {
	folder, err := disk.OpenFolder(t.path)
	if err != nil {
		return unusable(o, err)
	}
	defer folder.Close()
	files, err := listLive(folder)
	if err != nil {
		return unusable(o, err)
	}
	if len(files) == 0 {
		return nil
	}
	slices.SortFunc(files, func(a, b fs.FileInfo) int { return strings.Compare(a.Name(), b.Name()) })
	t.old = make(map[string]fs.FileInfo, len(files))
	for _, file := range files {
		t.old[file.Name()] = file
	}
	if t.skip, err = o.applyIfExists(true, t.old[successName] != nil); t.skip || err != nil {
		return err
	}
	for _, file := range files {
		if ours, err := isOurPart(o, folder, file); !ours || err != nil {
			return refuseUnlessOurs(o, filepath.Join(t.path, file.Name()), ours, err)
		}
	}
	return nil
}

// listLive lists a folder without the files that have been deleted already.
func listLive(folder *disk.Folder) ([]fs.FileInfo, error) {
	files, err := folder.List()
	return slices.DeleteFunc(files, isHeldOpen), err
}

// refuseUnlessOurs returns an error unless a file was found to be ours.
func refuseUnlessOurs(o output, path string, ours bool, err error) error {
	switch {
	case err != nil:
		return unusable(o, err)
	case !ours:
		return o.foreign(path)
	}
	return nil
}

func isOurPart(o output, folder *disk.Folder, info fs.FileInfo) (bool, error) {
	if ours, decided := isOursByName(info.Name(), info.Size()); decided {
		return ours && info.Mode().IsRegular(), nil
	}
	return isOurFile(o, folder.Open, info.Name(), info)
}

func isOurFile(o output, open func(string) (*disk.File, error), path string, info fs.FileInfo) (bool, error) {
	if !info.Mode().IsRegular() {
		return false, nil
	}
	file, err := open(path)
	if err != nil {
		return false, err
	}
	defer file.Close() // only read
	return o.IsOurs(file.Name(), file, info.Size())
}

// resolve makes a path absolute and follows the symbolic links in the part of it that exists.
func resolve(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	resolved, err := filepath.EvalSymlinks(path)
	if !errors.Is(err, fs.ErrNotExist) || filepath.Dir(path) == path {
		return resolved, err
	}
	if info, err := os.Lstat(path); err == nil && info.Mode()&fs.ModeSymlink != 0 { // if it is no link, another run has just published it
		return "", fmt.Errorf("%s is a symbolic link to nothing", path)
	}
	parent, err := resolve(filepath.Dir(path))
	return filepath.Join(parent, filepath.Base(path)), err
}

// overlapping returns an input that is the target, holds it or lies in it.
// Files are compared by identity, since names may differ in letter case or by a mount.
func overlapping(t target, o output) string {
	around := withAncestors(t.path)
	among := func(infos []fs.FileInfo, info fs.FileInfo) bool {
		return slices.ContainsFunc(infos, func(other fs.FileInfo) bool { return os.SameFile(info, other) })
	}
	checkedFolder := "." // the folder of the last plain file that passed all checks, which its siblings then pass too
	for _, input := range o.Inputs {
		if store.IsURL(input) {
			continue
		}
		if info, err := os.Lstat(input); err == nil && info.Mode().IsRegular() {
			folder, _ := filepath.Split(input)
			if folder == checkedFolder && !among(around, info) {
				continue
			}
			checkedFolder = folder
		}
		if info, err := os.Stat(input); err == nil && among(around, info) {
			return input
		}
		if wouldMatch(input, filepath.Join(t.path, o.partName(0))) {
			return input
		}
		if t.info == nil {
			continue
		}
		if path, err := resolve(input); err == nil && among(withAncestors(path), t.info) {
			return input
		}
	}
	return ""
}

// wouldMatch reports whether a glob would take in a part on the job's next run.
func wouldMatch(glob, part string) bool {
	base, pattern := doublestar.SplitPattern(filepath.ToSlash(glob))
	base, err := resolve(filepath.FromSlash(base))
	if err != nil {
		return false
	}
	below, err := filepath.Rel(base, part)
	return err == nil && filepath.IsLocal(below) && globCovers(pattern, filepath.ToSlash(below))
}

// withAncestors describes a path and the folders above it, as far as they exist.
func withAncestors(path string) (infos []fs.FileInfo) {
	for ; ; path = filepath.Dir(path) {
		if info, err := os.Stat(path); err == nil {
			infos = append(infos, info)
		}
		if filepath.Dir(path) == path {
			return infos
		}
	}
}
