// Package committed says which of the plain files in some folders are data that a writer has committed.
//
// It follows the log of Spark's streaming sink and Databricks' markers, passes over a
// warehouse's manifest, and refuses Hive's transactional tables.
package committed

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/format"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// Search is how the files were found.
type Search struct {
	Again func() (store.Found, error)
	// Wants reports whether a path from a table's folder lies in the wanted partitions.
	Wants func(path string) bool
}

// verdicts gathers the files that are left out, by path.
type verdicts struct {
	spec        format.Spec
	uncommitted []string
	replaced    []string // by a later commit, which is no cause for a warning
}

func (v *verdicts) warnf(text string, args ...any) {
	v.spec.Warn(v.spec.Key + ".path: " + fmt.Sprintf(text, args...))
}

// Files returns those of the files found that count. It makes no request for plain folders.
func Files(ctx context.Context, source store.Source, spec format.Spec, found store.Found, search Search) ([]store.Object, error) {
	if err := refuseTransactional(found.Files, spec.Paths); err != nil {
		return nil, err
	}
	v := &verdicts{spec: spec}
	found, err := v.followSinks(ctx, source, found, search)
	if err == nil {
		err = v.followMarkers(ctx, source, found.Logged)
	}
	if err != nil {
		return nil, err
	}
	slices.Sort(v.uncommitted)
	v.uncommitted = slices.Compact(v.uncommitted)
	stale := slices.Sorted(slices.Values(slices.Concat(v.uncommitted, v.replaced)))
	files := slices.DeleteFunc(found.Files, func(file store.Object) bool {
		_, isStale := slices.BinarySearch(stale, file.Path)
		return isStale
	})
	if len(files) == 0 && len(stale) > 0 {
		return nil, fault.Job.Errorf("no committed file is there: by the writer's own record, each is unfinished or replaced, such as %s (wait for the write to end, or run it again)", stale[0])
	}
	if len(v.uncommitted) > 0 {
		v.warnf("left out what its writer has not committed: %s", some(v.uncommitted))
	}
	return v.withoutManifests(ctx, source, files)
}

// some names the first of several files.
func some(paths []string) string {
	if len(paths) == 1 {
		return paths[0]
	}
	return fmt.Sprintf("%s and %d more", slices.Min(paths), len(paths)-1)
}

// split cuts a path or a URL after its last separator.
func split(path string) (folder, name string) {
	i := strings.LastIndexAny(path, "/"+string(filepath.Separator)) + 1
	return path[:i], path[i:]
}

// read parses a file, and names it in any failure to.
func read(ctx context.Context, source store.Source, file store.Object, parse func(io.Reader) error) error {
	in, err := source.Open(ctx, file)
	if err != nil {
		return err
	}
	if err := errors.Join(parse(io.NewSectionReader(in, 0, in.Size())), in.Close()); err != nil {
		return fmt.Errorf("%s: %w", file.Path, err)
	}
	return nil
}
