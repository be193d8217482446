package workdir

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	folderPrefix = "sage-pipe-"
	manifestName = "manifest"
	usedName     = "used"

	mostTries      = 3 // of a step that another run can make fail
	requestsAtOnce = 8
	// How long a stopped run may spend on removing its files. A later run removes the rest.
	discardTime = 500 * time.Millisecond
)

var (
	folderPattern = regexp.MustCompile(`^` + folderPrefix + `[0-9a-f]{32}$`)
	idPattern     = regexp.MustCompile(`^[0-9a-f]{16}$`)
	// The names of files. The first group is the generation, and the second, if it is an id too, the plan or the round.
	dataPattern       = regexp.MustCompile(`^([0-9a-f]{16})-((left|right|mask|exclude)\.blocks|(rows|cols)\.ids)$`)
	partPattern       = regexp.MustCompile(`^([0-9a-f]{16})-([0-9a-f]{16})-[0-9a-f]{16}\.part$`)
	checkpointPattern = regexp.MustCompile(`^([0-9a-f]{16})-([0-9a-f]{16})-\d+-\d+\.checkpoint$`)
	intentPattern     = regexp.MustCompile(`^([0-9a-f]{16})-([0-9a-f]{16})\.intent$`)
	leasePattern      = regexp.MustCompile(`^[0-9a-f]{16}\.lease$`)
	// A local file has such a name until the store commits it.
	uploadPattern = regexp.MustCompile(`^\.sage-pipe-upload-[A-Z2-7]{26}$`)
)

// Options say which job folder a run uses. The keys are hashes, in hex.
type Options struct {
	Store store.Store
	Path  string // engine.work_dir
	Key   string // 32 digits, of the job's keys that decide the block files
	Plan  string // 16 digits, of the other keys that decide the output; empty if the run makes none
}

// Folder returns the path of the job folder.
func (o Options) Folder() string { return store.Join(o.Path, folderPrefix+o.Key) }

// Prepared reports whether the job folder has a manifest, and writes nothing.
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

// JobFolder is a job's folder in the work_dir, which this run has open and holds a lease on.
type JobFolder struct {
	Options
	env            work.Env
	lease          *heldLease
	lastGeneration string    // of the manifest that was read last
	round          *roundKey // the one that it has joined
	published      *roundKey // its output is in place, so its checkpoints are no longer needed
}

// keyIn returns the key of this run's work on a generation.
func (j *JobFolder) keyIn(m *Manifest) roundKey {
	if j.round != nil {
		return *j.round
	}
	return unpinned(m.Generation, j.Plan)
}

// Open takes a lease on a job folder, which need not exist, and removes what dead
// runs left there. The job folder must be closed.
func Open(ctx context.Context, env work.Env, o Options) (*JobFolder, error) {
	j := &JobFolder{Options: o, env: env}
	if _, err := j.Manifest(ctx); errors.Is(err, errNewer) {
		return nil, err
	}
	var err error
	if j.lease, err = takeLease(ctx, j); err != nil {
		return nil, o.unusable(err)
	}
	if now, err := j.lease.now(ctx); err == nil {
		_ = sweeper{j, now}.tidy(ctx, j.Folder()) // Sweep tries again, and reports
	}
	return j, nil
}

// Close gives up the lease. Closing twice is harmless.
func (j *JobFolder) Close() { j.lease.release() }

func (j *JobFolder) path(name string) string { return store.Join(j.Folder(), name) }

// discard removes files that this run wrote and no record refers to, even after the context has ended.
func (j *JobFolder) discard(ctx context.Context, paths ...string) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), discardTime)
	defer cancel()
	_ = j.remove(ctx, paths)
}

func (j *JobFolder) remove(ctx context.Context, paths []string) error {
	return work.Each(ctx, requestsAtOnce, len(paths), func(ctx context.Context, _, i int) error { return j.Store.Remove(ctx, paths[i]) })
}

func newID() string {
	var id [8]byte
	_, _ = rand.Read(id[:]) // it never fails
	return hex.EncodeToString(id[:])
}

func isMissing(err error) bool { return errors.Is(err, fs.ErrNotExist) }

// Sweep ends a run that succeeded: it closes the job folder, and removes what is stale anywhere in the work_dir.
func (j *JobFolder) Sweep(ctx context.Context) error {
	now, err := j.lease.now(ctx)
	if err != nil {
		return err
	}
	if _, err := j.Store.Put(ctx, j.path(usedName), nil, store.Expect{}); err != nil {
		return err
	}
	if j.published != nil && j.round == nil {
		if err := j.releaseRound(ctx, j.published.generation); err != nil {
			return err
		}
	}
	j.Close() // first, or two runs that end together would each see the other's lease, and neither would sweep
	_, folders, err := j.children(ctx, j.Path)
	folders = slices.DeleteFunc(folders, func(folder string) bool {
		name := filepath.Base(folder)
		return !folderPattern.MatchString(name) || name == folderPrefix+j.Key
	})
	failures := make([]error, len(folders))
	stopped := work.Each(ctx, requestsAtOnce, len(folders), func(ctx context.Context, _, i int) error {
		failures[i] = sweeper{j, now}.tidy(ctx, folders[i])
		return nil
	})
	ownFailure := sweeper{j, now}.tidy(ctx, j.Folder())
	for _, failure := range append(failures, stopped, ownFailure) {
		if err == nil {
			err = failure
		}
	}
	return err
}

// children lists a folder of the store.
func (j *JobFolder) children(ctx context.Context, folder string) (files []store.Object, folders []string, err error) {
	for range mostTries {
		if files, folders, err = j.Store.Children(ctx, folder); !isMissing(err) { // a file may go while it is listed
			break
		}
	}
	return files, folders, err
}
