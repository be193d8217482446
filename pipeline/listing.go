package pipeline

import (
	"context"
	"fmt"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/lake"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
)

// A listing is the files of a job's tables.
type listing struct {
	paths  []string // as the job gives them
	tables [][]lake.File
}

// list finds the inputs' files, and opens none but the logs of Delta tables.
func (r *run) list(ctx context.Context) (l listing, err error) {
	for key, m := range r.job.matrices {
		if m.Ref != "" {
			continue
		}
		spec := lake.Spec{Key: key, Paths: m.Paths, Delta: m.Format == "delta", Partitions: m.Partitions, Version: m.Version}
		if c := m.Columns; c.Row.Name != "" && c.Col.Name != "" {
			spec.Row, spec.Col, spec.Value = c.Row.Name, c.Col.Name, c.Value.Name
		}
		files, err := lake.List(ctx, r.env, r.store, spec)
		if err != nil {
			return l, fmt.Errorf("%s.path: %w", key, err)
		}
		l.paths, l.tables = append(l.paths, m.Paths...), append(l.tables, files)
	}
	return l, nil
}

func (in *inputs) listing() (l listing) {
	for _, s := range in.sources {
		l.paths, l.tables = append(l.paths, s.Paths...), append(l.tables, s.table.Files)
	}
	return l
}

// files returns all that the output must not overlap.
func (l listing) files() []string {
	files := slices.Clone(l.paths)
	for _, table := range l.tables {
		for _, file := range table {
			files = append(files, file.Path)
		}
	}
	return files
}

// stillMatch reports whether the inputs that were just read are those of an earlier fingerprint.
func (r *run) stillMatch(ctx context.Context, in *inputs, earlier workdir.Fingerprint) (bool, error) {
	read, err := workdir.NewFingerprint(ctx, in.listing().tables)
	if err != nil || read.Hash == earlier.Hash {
		return err == nil, err
	}
	// A table lists its files in another way once it finds that a partition key holds the values.
	l, err := r.list(ctx)
	if err != nil {
		return false, err
	}
	sameObjects := func(a, b []lake.File) bool {
		return slices.EqualFunc(a, b, func(a, b lake.File) bool { return a.Path == b.Path && a.Size == b.Size && a.Version == b.Version })
	}
	if !slices.EqualFunc(l.tables, in.listing().tables, sameObjects) { // a file came and went
		return false, nil
	}
	now, err := workdir.NewFingerprint(ctx, l.tables)
	return now.Hash == earlier.Hash, err
}
