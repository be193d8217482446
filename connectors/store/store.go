// Package store finds, reads and writes files, on the machine or in buckets.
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
	"time"
)

// Object is one version of a file.
type Object struct {
	Path     string // a local path or a URL, with nothing escaped
	Size     int64
	Version  string // changes whenever the content does: an ETag, a generation or a time
	Modified time.Time
}

// Source is a place that holds files. Its methods are safe for concurrent use.
// What is not there gives an error that is [io/fs.ErrNotExist].
type Source interface {
	// Find returns what the paths name. It is a fault.Job error if a path names
	// no data. Enter, unless nil, says whether to look into a folder below one
	// that was named; a folder that it declines counts as holding data.
	Find(ctx context.Context, paths []string, enter func(folder string) bool) (Found, error)
	// Stat describes a file.
	Stat(ctx context.Context, path string) (Object, error)
	// Children returns all that lies directly in a folder, hidden or empty too,
	// sorted by path. A folder that is not there has no children.
	Children(ctx context.Context, folder string) (files []Object, folders []string, err error)
	// Open opens that version of a file, or any if Version is empty. If the file
	// has changed, Open or a later read fails with a fault.Storage error.
	// The context bounds the reads too.
	Open(ctx context.Context, object Object) (File, error)
}

// Found is the data that some paths name, each item once however many paths lead to it.
type Found struct {
	Files  []Object // sorted by path; none lies in Tables, unless it was named itself
	Tables []Table
	// Logged holds the folders of Files whose writer keeps a record of what it has committed.
	Logged []LoggedFolder
}

// LoggedFolder is a folder in a Spark streaming sink, or one with Databricks' markers.
type LoggedFolder struct {
	Markers []Object // its _started_ and _committed_ files
	Sink    string   // the folder that holds _spark_metadata, or empty
	InSink  string   // the way from Sink to this folder, with a slash after each name
	Whole   bool     // it was walked, and not only matched against a glob
	// Files gives the name in this folder of each path in [Found.Files]. Those that were named themselves are left out.
	Files map[string]string
}

// Table is a folder whose log decides which of its files count.
type Table struct {
	Kind string // "Delta", "Iceberg" or "Hudi"
	Root string
	// Inside is the path that led below Root, or empty if the whole table was named or met.
	Inside string
}

// File is an open file, safe for concurrent reads. It may be a column.Prefetcher too.
type File interface {
	io.ReaderAt
	io.Closer
	Size() int64
}

// Store is a [Source] that can be written to.
type Store interface {
	Source
	// Create starts a file, which appears whole when it is committed, in place of any other.
	Create(ctx context.Context, path string) (Upload, error)
	// Put writes a small file in one step. If the file is not as expected, the error is [io/fs.ErrExist].
	// If the server takes no conditions, it is [errors.ErrUnsupported].
	// Rivals must write different content: that is how a writer whose answer was lost knows that it won.
	Put(ctx context.Context, path string, content []byte, expect Expect) (Object, error)
	// Copy copies that version of a file of any size, within one bucket or file system.
	Copy(ctx context.Context, from Object, to string) error
	// Remove deletes a file, if it is there. Where folders outlast their files, it also deletes an empty one.
	Remove(ctx context.Context, path string) error
	// UploadMemory returns the bytes that an upload to this path takes from the ledger.
	UploadMemory(path string) int64
}

// Expect is the condition of a Put. The zero value is none.
type Expect struct {
	Absent  bool
	Version string
}

// Upload is a file that one goroutine writes from start to end.
type Upload interface {
	io.Writer
	// Commit makes the file durable and visible.
	Commit() (Object, error)
	// Abort discards what was not committed, even after the context has ended.
	Abort()
}

// hidden reports whether a name is one that writers keep for their own use.
func hidden(name string) bool {
	return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "_") && !strings.Contains(name, "=")
}
