package publish

import (
	"path"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// mayReplace applies if_exists to a file, or a folder that is not empty. Unless
// it skips or refuses, it remains to be seen that sage-pipe wrote all of that.
func (o Options) mayReplace(isFolder, complete bool) (skip bool, err error) {
	switch {
	case isFolder && o.SingleFile:
		return false, fault.Job.Errorf("the output %s is a folder, but its name asks for one file (choose another output.path)", o.Path)
	case !isFolder && !o.SingleFile:
		return false, fault.Job.Errorf("the output %s is a file, but its name asks for a folder (choose another output.path)", o.Path)
	case o.IfExists != "skip" && o.IfExists != "overwrite":
		return false, fault.Job.Errorf("the output %s already exists (set output.if_exists to overwrite or skip, or choose another output.path)", o.Path)
	}
	return o.IfExists == "skip" && complete, nil
}

// judgeByName decides whether a file in a folder is ours, unless that takes its content.
func judgeByName(name string, size int64) (ours, decided bool) {
	if name == successName {
		return size == 0, true
	}
	return false, !partPattern.MatchString(name)
}

// takesIn reports whether a glob matches a path or a folder above it. Both are
// relative to the same folder, with slashes.
func takesIn(glob, below string) bool {
	for ; below != "." && below != "/"; below = path.Dir(below) {
		if matches, _ := doublestar.Match(strings.TrimSuffix(glob, "/"), below); matches {
			return true
		}
	}
	return false
}

func (o Options) foreign(file string) error {
	return fault.Job.Errorf("cannot replace the output %s: sage-pipe did not write %s (move it away, or choose another output.path)", o.Path, file)
}

func (o Options) overlaps(input string) error {
	return fault.Job.Errorf("the output %s overlaps the input %s (choose an output.path apart from the inputs)", o.Path, input)
}

func unusable(o Options, err error) error {
	return fault.OfPath(err).Errorf("cannot use %s as output.path: %w", o.Path, err)
}
