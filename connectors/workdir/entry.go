package workdir

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"io/fs"
	"regexp"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	entryPrefix  = "sage-pipe-"
	manifestName = "manifest"
	usedName     = "used"

	mostTries      = 3 // of a step that a rival can upset
	requestsAtOnce = 8
	// What a stopped run may spend on removing its files. A later run removes the rest.
	discardTime = 500 * time.Millisecond
)

var (
	entryPattern = regexp.MustCompile(`^` + entryPrefix + `[0-9a-f]{32}$`)
	idPattern    = regexp.MustCompile(`^[0-9a-f]{16}$`)
	// The names of files, which start with their generation and go on with their plan.
	dataPattern       = regexp.MustCompile(`^([0-9a-f]{16})-((left|right|mask|exclude)\.blocks|(rows|cols)\.ids)$`)
	partPattern       = regexp.MustCompile(`^([0-9a-f]{16})-([0-9a-f]{16})-[0-9a-f]{16}\.part$`)
	checkpointPattern = regexp.MustCompile(`^([0-9a-f]{16})-([0-9a-f]{16})-\d+-\d+\.checkpoint$`)
	receiptPattern    = regexp.MustCompile(`^([0-9a-f]{16})-[0-9a-f]{16}\.receipt$`)
	leasePattern      = regexp.MustCompile(`^[0-9a-f]{16}\.lease$`)
	// A local file has such a name until the store commits it.
	uploadPattern = regexp.MustCompile(`^\.sage-pipe-upload-[A-Z2-7]{26}$`)
)

// Options say which entry a run uses. The keys are hashes, in hex.
type Options struct {
	Store store.Store
	Path  string // engine.work_dir
	Key   string // 32 digits, of all in the job that shapes the block files
	Plan  string // 16 digits, of all else that shapes the output; empty if the run makes none
}

// Folder returns the path of the entry.
func (o Options) Folder() string { return store.Join(o.Path, entryPrefix+o.Key) }

// Prepared reports whether the entry has a manifest, and writes nothing.
func (o Options) Prepared(ctx context.Context) (bool, error) {
	_, err := o.Store.Stat(ctx, store.Join(o.Folder(), manifestName))
	if isMissing(err) {
		return false, nil
	} else if err != nil {
		return false, o.unusable(err)
	}
	return true, nil
}

func (o Options) unusable(err error) error {
	return fault.OfPath(err).Errorf("cannot use %s as engine.work_dir: %w", o.Path, err)
}

// Entry is one run's hold on a folder of the work_dir.
type Entry struct {
	Options
	env       work.Env
	leasePath string
	release   func()
	seen      string // the generation of the manifest that was read last
	published bool
}

// Open takes a lease on an entry, which need not exist, and removes what dead
// runs left there. The entry must be closed.
func Open(ctx context.Context, env work.Env, o Options) (*Entry, error) {
	e := &Entry{Options: o, env: env}
	if _, err := e.Manifest(ctx); errors.Is(err, errNewer) {
		return nil, err
	}
	if err := e.takeLease(ctx); err != nil {
		return nil, o.unusable(err)
	}
	if now, err := e.now(ctx); err == nil {
		_ = e.tidy(ctx, e.Folder(), now) // Sweep tries again, and reports
	}
	return e, nil
}

// Close gives up the lease. Closing twice is harmless.
func (e *Entry) Close() { e.release() }

func (e *Entry) path(name string) string { return store.Join(e.Folder(), name) }

// discard removes files of this run's that nothing names, even after the context has ended.
func (e *Entry) discard(ctx context.Context, paths ...string) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), discardTime)
	defer cancel()
	_ = e.remove(ctx, paths)
}

func (e *Entry) remove(ctx context.Context, paths []string) error {
	return work.Each(ctx, requestsAtOnce, len(paths), func(ctx context.Context, _, i int) error { return e.Store.Remove(ctx, paths[i]) })
}

func newID() string {
	var id [8]byte
	_, _ = rand.Read(id[:]) // it never fails
	return hex.EncodeToString(id[:])
}

func isMissing(err error) bool { return errors.Is(err, fs.ErrNotExist) }
