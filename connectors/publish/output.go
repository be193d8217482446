package publish

import (
	"context"
	"fmt"
	"path"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

// output is the parsed [Options].
type output struct {
	Options
	ifExists option.IfExists
}

func newOutput(o Options) output {
	ifExists, _ := option.IfExistsRules.Parse("output.if_exists", o.IfExists) // an unknown word gives the default, which replaces nothing
	return output{o, ifExists}
}

// confirm is the last chance to stop a run with the target unchanged.
func (o output) confirm(ctx context.Context) error {
	if o.Confirm != nil {
		if err := o.Confirm(ctx); err != nil {
			return err
		}
	}
	return context.Cause(ctx)
}

func (o output) warnf(format string, args ...any) {
	if o.Warn != nil {
		o.Warn(fmt.Sprintf(format, args...))
	}
}

func (o output) partName(i int) string { return fmt.Sprintf("part-%05d%s", i, o.Suffix) }

// lockPath returns where the lock of an output in a bucket is.
func (o output) lockPath() string {
	if o.SingleFile {
		parent, name := split(o.Path)
		return store.Join(parent, lockName+"-"+name+".json")
	}
	// Only in the folder can every run that may write the output reach it.
	return store.Join(o.Path, lockName)
}

// applyIfExists decides about a target that is a file, or a folder that is not empty. If it neither
// skips nor refuses, the caller must still check that sage-pipe wrote every file there.
func (o output) applyIfExists(isFolder, complete bool) (skip bool, err error) {
	switch {
	case isFolder && o.SingleFile:
		return false, fault.Job.Errorf("the output %s is a folder, but its name asks for one file (choose another output.path)", o.Path)
	case !isFolder && !o.SingleFile:
		return false, fault.Job.Errorf("the output %s is a file, but its name asks for a folder (choose another output.path)", o.Path)
	case o.ifExists == option.RefuseExisting:
		return false, fault.Job.Errorf("the output %s already exists (set output.if_exists to overwrite or skip, or choose another output.path)", o.Path)
	}
	return o.ifExists == option.SkipExisting && complete, nil
}

func (o output) foreign(file string) error {
	return fault.Job.Errorf("cannot replace the output %s: sage-pipe did not write %s (move it away, or choose another output.path)", o.Path, file)
}

func (o output) overlaps(input string) error {
	return fault.Job.Errorf("the output %s overlaps the input %s (choose an output.path apart from the inputs)", o.Path, input)
}

func unusable(o output, err error) error {
	return fault.OfPath(err).Errorf("cannot use %s as output.path: %w", o.Path, err)
}

func cannotPublish(o output, err error) error {
	return fault.KindOf(err).Errorf("cannot publish %s: %w", o.Path, err)
}

func changedMeanwhile(path string) error {
	return fault.Storage.Errorf("something else changed %s meanwhile", path)
}

// isOursByName reports whether sage-pipe wrote a file in an output folder. It leaves a part undecided, since only its content tells.
func isOursByName(name string, size int64) (ours, decided bool) {
	if name == successName {
		return size == 0, true
	}
	return false, !partPattern.MatchString(name)
}

// globCovers reports whether a glob matches a path or a folder above it. Both are
// relative to the same folder, with slashes.
func globCovers(glob, below string) bool {
	for ; below != "." && below != "/"; below = path.Dir(below) {
		if matches, _ := doublestar.Match(strings.TrimSuffix(glob, "/"), below); matches {
			return true
		}
	}
	return false
}
