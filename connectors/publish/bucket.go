package publish

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/disk"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	mostUploads    = 4
	cleanUpTimeout = 10 * time.Second // for one request
)

// bucketStage uploads a folder's parts under hidden names, or a single file to its target.
type bucketStage struct {
	ctx    context.Context // of the uploads
	cancel context.CancelCauseFunc
	detach func() bool // stops the run's context from cancelling the uploads
	output output
	prefix string   // of the staged files' paths
	made   []string // what Close removes
	files  []*bucketFile
	atOnce int
	memory int64
}

func newBucketStage(ctx context.Context, o output, budget int64) (copyingStage, error) {
	each := o.Store.UploadMemory(o.Path)
	s := &bucketStage{output: o, atOnce: int(max(1, min(budget/max(1, each), mostUploads, int64(o.Capacity()))))}
	s.ctx, s.cancel = context.WithCancelCause(context.WithoutCancel(ctx))
	s.detach = s.cancelWith(ctx)
	s.memory = int64(s.atOnce) * each
	if o.SingleFile {
		return s, nil
	}
	// Some readers take even hidden files for data, so files are staged beside the folder if the credentials allow that.
	parent, name := split(o.Path)
	err := s.stageIn(parent)
	if name != "" && errors.Is(err, fs.ErrPermission) {
		s.made = nil
		err = s.stageIn(o.Path)
	}
	if err != nil {
		s.Close()
		return nil, unusable(o, err)
	}
	return s, nil
}

// cancelWith cancels the uploads when a context ends, until stop is called.
func (s *bucketStage) cancelWith(ctx context.Context) (stop func() bool) {
	return context.AfterFunc(ctx, func() { s.cancel(context.Cause(ctx)) })
}

// stageIn has the files staged in a folder, and writes this run's claim there. They share a prefix
// and get no subfolder, which a store with real folders would keep after they are gone.
func (s *bucketStage) stageIn(folder string) error {
	owner := newClaim()
	content, err := json.Marshal(owner)
	if err != nil {
		return err
	}
	s.prefix = store.Join(folder, stagingPrefix+owner.Run)
	s.made = append(s.made, s.prefix)
	if _, err := s.output.Store.Put(s.ctx, s.prefix, content, store.Expect{}); err != nil {
		return err
	}
	sweepBucket(s.ctx, s.output.Store, s.prefix)
	return nil
}

func (s *bucketStage) Memory() int64 { return s.memory }

func (s *bucketStage) Create() (File, error) { return s.add(), nil }

func (s *bucketStage) add() *bucketFile {
	f := &bucketFile{stage: s, path: s.output.Path, ended: make(chan struct{})}
	f.end = sync.OnceFunc(func() { close(f.ended) })
	if !s.output.SingleFile {
		f.path = fmt.Sprintf("%s-%d.partial", s.prefix, len(s.files))
		s.made = append(s.made, f.path)
	}
	// Uploads start in file order. If a later file took the memory first, it could wait for ever for rows that follow an earlier file's.
	if earlier := len(s.files) - s.atOnce; earlier >= 0 && s.memory > 0 {
		f.after = s.files[earlier].ended
	}
	s.files = append(s.files, f)
	return f
}

func (s *bucketStage) Scratch(unpatched int64) int64 {
	return unpatched + store.UploadScratch(s.output.Path)
}

func (s *bucketStage) Arrange(order []int) {
	created := slices.Clone(s.files)
	for i, from := range order {
		s.files[i] = created[from]
	}
}

func (s *bucketStage) Publish(ctx context.Context) (skipped bool, err error) {
	if s.output.SingleFile {
		return whileLocked(ctx, s.output, func(ctx context.Context, _ *lock, _ listing) error {
			s.detach() // a commit that is given up might still take effect
			defer s.cancelWith(ctx)()
			_, err := s.files[0].upload.Commit()
			return err
		})
	}
	objects := make([]store.Object, len(s.files))
	for i, f := range s.files {
		objects[i] = f.object
	}
	if skipped, err = publishInBucket(ctx, s.output, objects); err != nil {
		return false, err
	}
	// The staged files are as large as the output, and worth more patience than Close has.
	if work.Each(ctx, requestsAtOnce, len(s.made), func(ctx context.Context, _, i int) error { return s.output.Store.Remove(ctx, s.made[i]) }) == nil {
		s.made = nil
	}
	return skipped, nil
}

func (s *bucketStage) Close() {
	s.detach()
	defer s.cancel(nil)
	for _, f := range s.files {
		f.Abandon()
	}
	if !discard(s.ctx, s.output.Store, s.made...) {
		s.output.warnf("could not remove the staged files %s*, which are safe to delete", s.prefix)
	}
	s.files, s.made = nil, nil
}

// discard removes files, even after the context has ended, and reports whether all are gone. It gives up on a store that keeps failing.
func discard(ctx context.Context, s store.Store, paths ...string) bool {
	var failures atomic.Int64
	_ = work.Each(context.WithoutCancel(ctx), requestsAtOnce, len(paths), func(ctx context.Context, _, i int) error {
		ctx, cancel := context.WithTimeout(ctx, cleanUpTimeout)
		defer cancel()
		if err := s.Remove(ctx, paths[i]); err != nil && failures.Add(1) >= requestsAtOnce {
			return err
		}
		return nil
	})
	return failures.Load() == 0
}

func (s *bucketStage) copyIn(ctx context.Context, files []store.Object) error {
	for range files {
		s.add().after = nil // the number of workers limits the uploads already
	}
	return work.Each(ctx, s.atOnce, len(files), func(ctx context.Context, _, i int) error {
		return copyFile(ctx, s.output.Store, files[i], s.files[i])
	})
}

// sweepBucket removes the files that dead runs staged beside this run's claim. A run is dead if its process
// on this host has ended, or if it has written nothing for a long time.
func sweepBucket(ctx context.Context, s store.Store, ownClaim string) {
	const longestListing = 2 * time.Second // a crowded folder is not worth the time or the memory
	looking, cancel := context.WithTimeout(ctx, longestListing)
	defer cancel()
	folder, _ := split(ownClaim)
	files, _, err := s.Children(looking, folder)
	if err != nil {
		return
	}
	runs := map[string][]store.Object{}
	var now time.Time // by the store's clock
	for _, file := range files {
		if file.Path == ownClaim {
			now = file.Modified
		} else if match := objectPattern.FindStringSubmatch(path.Base(file.Path)); match != nil {
			runs[match[1]] = append(runs[match[1]], file)
		}
	}
	for name, files := range runs {
		var paths []string
		old := true
		for _, file := range files {
			paths, old = append(paths, file.Path), old && now.Sub(file.Modified) > disk.AbandonedAfter
		}
		if old || path.Base(paths[0]) == name && readClaim(looking, s, files[0]).isDead() {
			discard(ctx, s, paths...)
		}
	}
}
