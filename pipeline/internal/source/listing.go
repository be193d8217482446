package source

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/lake"
	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/operand"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// A listing is the files of each of a graph's tables.
type listing = [][]lake.File

// list finds the tables' files, and opens none but their logs.
func list(ctx context.Context, s *session.Session, g graph.Graph) (l listing, err error) {
	for _, node := range g.Tables {
		files, err := table.List(ctx, s.Env, operand.Spec(s, node))
		if err != nil {
			return nil, err
		}
		l = append(l, files)
	}
	return l, nil
}

func inputs(g graph.Graph, l listing) []string {
	paths := g.InputPaths()
	for _, files := range l {
		for _, file := range files {
			paths = append(paths, file.Path)
		}
	}
	return paths
}

// unchanged reports whether the files that were just read are those of a fingerprint from before.
func unchanged(ctx context.Context, s *session.Session, g graph.Graph, read listing, before workdir.Fingerprint) (bool, error) {
	after, err := workdir.NewFingerprint(ctx, read)
	if err != nil || after.Hash == before.Hash {
		return err == nil, err
	}
	// The hashes also differ if a table listed its files in another way, on finding that a partition key holds the values.
	now, err := list(ctx, s, g)
	if err != nil {
		return false, err
	}
	sameObjects := func(a, b []lake.File) bool {
		return slices.EqualFunc(a, b, func(a, b lake.File) bool { return a.Path == b.Path && a.Size == b.Size && a.Version == b.Version })
	}
	if !slices.EqualFunc(now, read, sameObjects) { // a file came and went
		return false, nil
	}
	after, err = workdir.NewFingerprint(ctx, now)
	return after.Hash == before.Hash, err
}
