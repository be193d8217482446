package publish

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	mostUploads    = 4
	cleanUpTimeout = 10 * time.Second // for one request
)

// bucketStage uploads a folder's parts under hidden names, or a single file to its target.
type bucketStage struct {
	ctx     context.Context // of the uploads
	cancel  context.CancelCauseFunc
	detach  func() bool // from the run's context
	options Options
	prefix  string   // of the staged files' paths
	made    []string // what Close removes
	files   []*bucketFile
	atOnce  int
	memory  int64
}

func newBucketStage(ctx context.Context, o Options, budget int64) (stage, error) {
	each := o.Store.UploadMemory(o.Path)
	s := &bucketStage{options: o, atOnce: int(max(1, min(budget/max(1, each), mostUploads, int64(o.Capacity()))))}
	s.ctx, s.cancel = context.WithCancelCause(context.WithoutCancel(ctx))
	s.detach = s.follow(ctx)
	s.memory = int64(s.atOnce) * each
	if o.SingleFile {
		return s, nil
	}
	// Some readers skip nothing in a folder, so files wait beside it if the credentials allow that.
	parent, name := split(o.Path)
	err := s.settleIn(parent)
	if name != "" && errors.Is(err, fs.ErrPermission) {
		s.made = nil
		err = s.settleIn(o.Path)
	}
	if err != nil {
		s.Close()
		return nil, unusable(o, err)
	}
	return s, nil
}

// follow ends the uploads when a context ends.
func (s *bucketStage) follow(ctx context.Context) (stop func() bool) {
	return context.AfterFunc(ctx, func() { s.cancel(context.Cause(ctx)) })
}

// settleIn chooses where files are staged, and writes its claim there. It makes no
// folder, which would outlive its files in a store with real folders.
func (s *bucketStage) settleIn(folder string) error {
	owner := newClaim()
	content, err := json.Marshal(owner)
	if err != nil {
		return err
	}
	s.prefix = store.Join(folder, stagingPrefix+owner.Run)
	s.made = append(s.made, s.prefix)
	if _, err := s.options.Store.Put(s.ctx, s.prefix, content, store.Expect{}); err != nil {
		return err
	}
	s.sweep(folder)
	return nil
}

func (s *bucketStage) Memory() int64 { return s.memory }

func (s *bucketStage) Create() (File, error) { return s.add(), nil }

func (s *bucketStage) add() *bucketFile {
	f := &bucketFile{stage: s, path: s.options.Path, ended: make(chan struct{})}
	f.end = sync.OnceFunc(func() { close(f.ended) })
	if !s.options.SingleFile {
		f.path = fmt.Sprintf("%s-%d.partial", s.prefix, len(s.files))
		s.made = append(s.made, f.path)
	}
	// Files get their memory in order: a later one may wait for data that an earlier one holds up.
	if earlier := len(s.files) - s.atOnce; earlier >= 0 {
		f.after = s.files[earlier].ended
	}
	s.files = append(s.files, f)
	return f
}

func (s *bucketStage) Publish(ctx context.Context) (skipped bool, err error) {
	if s.options.SingleFile {
		return whileLocked(ctx, s.options, func(ctx context.Context, _ *lock, _ listing) error {
			s.detach() // a commit that is given up might still take effect
			defer s.follow(ctx)()
			_, err := s.files[0].upload.Commit()
			return err
		})
	}
	objects := make([]store.Object, len(s.files))
	for i, f := range s.files {
		objects[i] = f.object
	}
	return publishInBucket(ctx, s.options, objects)
}

func (s *bucketStage) Close() {
	s.detach()
	defer s.cancel(nil)
	for _, f := range s.files {
		f.Abandon()
	}
	discard(s.ctx, s.options.Store, s.made...)
	s.files, s.made = nil, nil
}

// discard removes files, even after the context has ended. It gives up on a store that keeps failing.
func discard(ctx context.Context, s store.Store, paths ...string) {
	var failures atomic.Int64
	_ = work.Each(context.WithoutCancel(ctx), requestsAtOnce, len(paths), func(ctx context.Context, _, i int) error {
		ctx, cancel := context.WithTimeout(ctx, cleanUpTimeout)
		defer cancel()
		if err := s.Remove(ctx, paths[i]); err != nil && failures.Add(1) >= requestsAtOnce {
			return err
		}
		return nil
	})
}

// bucketFile starts its upload at the first write.
type bucketFile struct {
	stage  *bucketStage
	path   string
	after  <-chan struct{} // the end of the file whose memory it takes over, if any
	ended  chan struct{}
	end    func()
	upload store.Upload
	object store.Object
}

func (f *bucketFile) start() (err error) {
	if f.upload != nil {
		return nil
	}
	ctx := f.stage.ctx
	if f.after != nil {
		select {
		case <-f.after:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	upload, err := f.stage.options.Store.Create(ctx, f.path)
	if err == nil {
		f.upload = upload
	}
	return err
}

func (f *bucketFile) Write(p []byte) (int, error) {
	if err := f.start(); err != nil {
		return 0, err
	}
	return f.upload.Write(p)
}

func (f *bucketFile) WriteParts(parts [][]byte) error {
	for _, part := range parts {
		if _, err := f.Write(part); err != nil {
			return err
		}
	}
	return nil
}

func (f *bucketFile) Commit() (err error) {
	if err := f.start(); err != nil || f.stage.options.SingleFile { // which Publish commits
		return err
	}
	if f.object, err = f.upload.Commit(); err == nil {
		f.Abandon()
	}
	return err
}

// Abandon frees the upload, and discards it unless it was committed.
func (f *bucketFile) Abandon() {
	if f.upload != nil {
		f.upload.Abort()
		f.upload = nil
	}
	f.end()
}
