package publish

import (
	"context"
	"io"
	"regexp"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

const (
	successName   = "_SUCCESS"
	stagingPrefix = store.WorkPrefix
	mostParts     = 100_000 // beyond five digits, names would not sort in row order
)

var partPattern = regexp.MustCompile(`^part-\d{5}\.(parquet|arrow|(csv|mtx)(\.gz|\.zst)?)$`)

// Options say where an output goes, and what may be done to an earlier one.
type Options struct {
	Store      store.Store // for a Path that is a URL, and for [Files]
	Path       string
	SingleFile bool     // Path is one file, not a folder of parts
	Suffix     string   // of the parts, such as ".parquet" or ".csv.gz"
	IfExists   string   // "error" (the default), "overwrite" or "skip"
	Inputs     []string // paths and files that the output must not overlap
	// IsOurs reports whether sage-pipe wrote a file. It is asked, perhaps
	// concurrently, about the single file and about parts with any of our suffixes.
	IsOurs func(path string, file io.ReaderAt, size int64) (bool, error)
	// Confirm, unless nil, is called under the output's lock, just before the target
	// is first changed. Its error is returned as it is, and the target stays as it was.
	Confirm func(ctx context.Context) error
	// Rehearse has [Check] also try what publishing will do, on hidden files that it removes again.
	Rehearse bool
	// Origin is the folder of the files that [Files] will be given, if any. The rehearsal goes by it.
	Origin string
	// Warn, unless nil, is told of long waits and of stores that are not safe, from any goroutine.
	Warn func(warning string)
}

// Capacity returns the most files that the output can have.
func (o Options) Capacity() int {
	if o.SingleFile {
		return 1
	}
	return mostParts
}

// Stage is where an output's files wait to be published. One goroutine at a time calls it.
type Stage interface {
	// Create starts the next file. Earlier ones may still be open, but writing
	// to this one may wait until they are committed or abandoned.
	Create() (File, error)
	// Memory returns the most bytes that the open files take from the ledger.
	Memory() int64
	// Publish puts the files, all committed, in the target's place. It is
	// skipped if Options.IfExists says so and another run has finished first.
	Publish(ctx context.Context) (skipped bool, err error)
	// Close removes all that was not published, even after the context has
	// ended. No file may be in use. Closing twice is harmless.
	Close()
}

// Arranger is a [Stage] whose files need not be created in the order of their rows.
type Arranger interface {
	// Arrange gives place i to the file that was created as number order[i], from 0. It comes once, just before Publish.
	Arrange(order []int)
	// Scratch returns the most scratch that one file takes, if so many of its bytes wait there unless it is an [io.WriterAt].
	Scratch(unpatched int64) int64
}

// File is written by one goroutine from start to end, then committed or abandoned.
// A failed commit is abandoned too.
type File interface {
	io.Writer
	// WriteParts writes several slices in order. It may change parts, but not their bytes.
	WriteParts(parts [][]byte) error
	// Commit ends the file. It stays out of sight until it is published.
	Commit() error
	Abandon()
}

// Check reports whether the output may be written, or is to be skipped because
// it exists. It writes nothing, unless Options.Rehearse is set.
func Check(ctx context.Context, o Options) (skip bool, err error) {
	out := newOutput(o)
	if skip, err := check(ctx, out); skip || err != nil || !o.Rehearse {
		return skip, err
	}
	if store.IsURL(o.Path) {
		return false, rehearseInBucket(ctx, out)
	}
	return false, rehearseLocally(ctx, out)
}

// ClearLock removes the lock from a complete folder in a bucket, where a run that was killed just after its swap
// has left it. Some readers take it for data. If its holder may be alive, ClearLock waits as a run would.
func ClearLock(ctx context.Context, o Options) error {
	if !store.IsURL(o.Path) || o.SingleFile {
		return nil
	}
	return clearLock(ctx, newOutput(o))
}

func check(ctx context.Context, o output) (skip bool, err error) {
	if store.IsURL(o.Path) {
		return checkBucket(ctx, o)
	}
	t, err := examine(o)
	return t.skip, err
}

// Begin starts an output. Its writes fail once the context has ended. The stage keeps as
// many files open as fit in budget bytes of the ledger, and one at least. It must be closed.
func Begin(ctx context.Context, o Options, budget int64) (Stage, error) {
	out := newOutput(o)
	if _, err := check(ctx, out); err != nil {
		return nil, err
	}
	return newStage(ctx, out, budget)
}

// copyingStage is a [Stage] that can also be filled with copies of finished files.
type copyingStage interface {
	Stage
	copyIn(ctx context.Context, files []store.Object) error
}

func newStage(ctx context.Context, o output, budget int64) (copyingStage, error) {
	if store.IsURL(o.Path) {
		return newBucketStage(ctx, o, budget)
	}
	s, err := newLocalStage(ctx, o)
	if err != nil {
		return nil, err
	}
	return s, nil
}
