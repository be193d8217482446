// Package store finds and opens input files.
//
// A path names a file, a folder or a glob. Below a folder, and in the wild
// parts of a glob, what is not data is passed over: empty files, and names that
// start with "." or, unless they hold "=" as a partition does, with "_".
// Suffixes play no part.
package store

import (
	"context"
	"io"
	"strings"
)

// Store is a place that holds files. Its methods are safe for concurrent use.
type Store interface {
	// List returns the data files that the paths name, sorted, each of them
	// once however many paths lead to it. It is a fault.Job error if a path
	// names no data file, or a folder that only a table's log can make sense of.
	List(ctx context.Context, paths []string) ([]string, error)
	// Open opens a file that List returned. The context bounds the opening
	// alone, not the reads that follow.
	Open(ctx context.Context, path string) (File, error)
}

// File is an open file, safe for concurrent reads.
type File interface {
	io.ReaderAt
	io.Closer
	Size() int64
}

// hidden reports whether a name is one that writers keep for their own use.
func hidden(name string) bool {
	return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "_") && !strings.Contains(name, "=")
}
