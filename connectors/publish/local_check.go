package publish

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// target is what is at the output's path.
type target struct {
	path string      // absolute, without symbolic links
	info fs.FileInfo // nil if nothing is there
	old  []string    // the files in a folder that is to be replaced
	skip bool
}

func examine(o Options) (t target, err error) {
	if t.path, err = resolve(o.Path); err != nil {
		return t, fault.Job.Errorf("cannot use %s as output.path: %w", o.Path, err)
	}
	if t.info, err = os.Stat(t.path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return t, unusable(o, err)
	}
	if input := overlapping(t, o); input != "" {
		return t, o.overlaps(input)
	}
	if t.info == nil {
		return t, nil
	}
	err = t.examineExisting(o)
	return t, err
}

func (t *target) examineExisting(o Options) error {
	files, complete := []string{t.path}, t.info.Size() > 0
	if t.info.IsDir() {
		entries, err := os.ReadDir(t.path)
		if err != nil {
			return unusable(o, err)
		}
		files = nil
		for _, entry := range entries {
			t.old = append(t.old, entry.Name())
			files = append(files, filepath.Join(t.path, entry.Name()))
		}
		complete = slices.Contains(t.old, successName)
	}
	if len(files) > 0 {
		var err error
		if t.skip, err = o.mayReplace(t.info.IsDir(), complete); t.skip || err != nil {
			return err
		}
	}
	for _, file := range files {
		if ours, err := o.isOurFile(file, t.info.IsDir()); err != nil {
			return unusable(o, err)
		} else if !ours {
			return o.foreign(file)
		}
	}
	if isMountPoint(t.path) {
		return fault.Job.Errorf("the output %s is a mount point, which cannot be replaced in one step (set output.path to a name inside a mounted folder)", o.Path)
	}
	return nil
}

func (o Options) isOurFile(path string, inFolder bool) (bool, error) {
	info, err := os.Lstat(path)
	if err != nil || !info.Mode().IsRegular() {
		return false, err
	}
	if ours, decided := judgeByName(info.Name(), info.Size()); decided && inFolder {
		return ours, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return false, err
	}
	defer func() { _ = file.Close() }() // only read
	return o.IsOurs(path, file, info.Size())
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
	if _, err := os.Lstat(path); err == nil {
		return "", fmt.Errorf("%s is a symbolic link to nothing", path)
	}
	parent, err := resolve(filepath.Dir(path))
	return filepath.Join(parent, filepath.Base(path)), err
}

// overlapping returns an input that is the target, holds it or lies in it.
// Files are compared by identity, since names may differ in letter case or by a mount.
func overlapping(t target, o Options) string {
	around := lineage(t.path)
	among := func(infos []fs.FileInfo, info fs.FileInfo) bool {
		return slices.ContainsFunc(infos, func(other fs.FileInfo) bool { return os.SameFile(info, other) })
	}
	for _, input := range o.Inputs {
		if store.IsURL(input) {
			continue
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
		if path, err := resolve(input); err == nil && among(lineage(path), t.info) {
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
	return err == nil && filepath.IsLocal(below) && takesIn(pattern, filepath.ToSlash(below))
}

// lineage describes a path and the folders above it, as far as they exist.
func lineage(path string) (infos []fs.FileInfo) {
	for ; ; path = filepath.Dir(path) {
		if info, err := os.Stat(path); err == nil {
			infos = append(infos, info)
		}
		if filepath.Dir(path) == path {
			return infos
		}
	}
}
