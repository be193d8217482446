package store

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// Options configure [Buckets].
type Options struct {
	Dial Dial
	// Memory is the bytes set aside for all buffers. What does not fit goes to the disk of Scratch.
	Memory  int64
	Scratch *scratch.Space
	// Keep is the most bytes of disk that spare small files and footers a second download.
	Keep int64

	// Warn, unless nil, is told of long waits, from any goroutine.
	Warn func(string)

	// Pause comes before the second try, and doubles up to 128 times its length; by default 100 ms.
	// A request is given up after 3,000 times its length.
	Pause    time.Duration
	Patience time.Duration // with a server that sends nothing; by default 20 s
	PartSize int64         // of an upload's first parts; by default 8 MiB
}

// Buckets is the [Store] of all URLs. It dials a bucket when it is first used.
type Buckets struct {
	options  Options
	requests *semaphore.Weighted
	pool     pool
	shelf    shelf

	links  sync.Map // a Bucket → its *link
	pinned sync.Map // an Object with a size but no version → that which was first opened
}

// NewBuckets returns a store, to be closed after its files and uploads.
func NewBuckets(options Options) *Buckets {
	options.Pause = cmp.Or(options.Pause, 100*time.Millisecond)
	options.Patience = cmp.Or(options.Patience, 20*time.Second)
	options.PartSize = cmp.Or(options.PartSize, defaultPartSize)
	shelved := options.Memory / 4
	return &Buckets{
		options:  options,
		requests: semaphore.NewWeighted(maxRequests),
		pool:     newPool(options.Memory-shelved, options.Scratch),
		shelf: shelf{
			arena: memory.NewLedger(shelved).NewArena(), memoryLeft: shelved,
			disk: options.Scratch.NewDiskFile(), diskLeft: options.Keep, kept: map[shelfKey]io.ReaderAt{},
		},
	}
}

// Close frees what was kept of files.
func (b *Buckets) Close() { b.shelf.close() }

// Stat implements [Source].
func (b *Buckets) Stat(ctx context.Context, path string) (object Object, err error) {
	l, err := locate(path)
	if err != nil {
		return Object{}, err
	} else if l == l.folder() {
		return Object{}, missing(path)
	}
	err = b.retry(ctx, l, func(a *attempt) (err error) {
		object, err = a.Stat(a, l.key)
		return err
	})
	object.Path = path
	return object, err
}

// Children implements [Source].
func (b *Buckets) Children(ctx context.Context, path string) (files []Object, folders []string, err error) {
	l, err := locate(path)
	if err != nil {
		return nil, nil, err
	}
	content, err := b.list(ctx, l.folder())
	if err != nil {
		return nil, nil, err
	}
	for _, file := range content.files {
		file.Path = l.root + file.Path
		files = append(files, file)
	}
	for _, key := range content.folders {
		folders = append(folders, l.at(key).path())
	}
	return files, folders, nil
}

// Put implements [Store].
func (b *Buckets) Put(ctx context.Context, path string, content []byte, expect Expect) (Object, error) {
	l, err := locateFile(path)
	if err != nil {
		return Object{}, err
	}
	object, tries, err := b.put(ctx, l, bytes.NewReader(content), int64(len(content)), expect)
	switch {
	case expect != (Expect{}) && errors.Is(err, errors.ErrUnsupported):
		return Object{}, marked{fault.Job.Errorf("%s: the server has no conditional writes (HTTP 501)", path), errors.ErrUnsupported}
	case expect == (Expect{}) || !outdated(err):
		return object, err
	case tries == 1:
		return Object{}, unexpected(path)
	}
	// An earlier try may have worked, and only its answer was lost.
	var stored bytes.Buffer
	if object, err = b.Stat(ctx, path); err == nil && object.Size == int64(len(content)) {
		if err = b.download(ctx, l, object, 0, object.Size, &stored); err == nil && bytes.Equal(stored.Bytes(), content) {
			return object, nil
		}
	}
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		err = unexpected(path)
	}
	return Object{}, err
}

// lockPatience is for the first try of a conditional write. It may renew a lock, which would lapse during a longer silence.
const lockPatience = 5 * time.Second

func (b *Buckets) put(ctx context.Context, l location, content io.ReaderAt, size int64, expect Expect) (object Object, tries int, err error) {
	object = Object{Path: l.String(), Size: size, Modified: time.Now()}
	err = b.retry(ctx, l, func(a *attempt) (err error) {
		if tries++; tries == 1 && expect != (Expect{}) {
			a.patience = min(a.patience, lockPatience)
			a.alive()
		}
		object.Version, err = a.Put(a.lingering(), l.key, a.watch(content, size), expect)
		return err
	})
	return object, tries, err
}

// Copy implements [Store].
func (b *Buckets) Copy(ctx context.Context, from Object, to string) error {
	source, err := locateFile(from.Path)
	if err != nil {
		return err
	}
	target, err := locateFile(to)
	if err != nil {
		return err
	} else if source.Bucket != target.Bucket {
		return fault.Bug.Errorf("cannot copy %s to another bucket, as %s", source, target)
	}
	if from.Version == "" {
		if from, err = b.Stat(ctx, from.Path); err != nil {
			return err
		}
	}
	from.Path = source.key
	err = b.retry(ctx, target, func(a *attempt) error {
		a.allow(from.Size)
		return a.Copy(a.lingering(), from, target.key)
	})
	if outdated(err) {
		return changed(source.String())
	}
	return err
}

// Remove implements [Store].
func (b *Buckets) Remove(ctx context.Context, path string) error {
	l, err := locateFile(path)
	if err != nil {
		return err
	}
	if err := b.retry(ctx, l, func(a *attempt) error { return a.Remove(a.lingering(), l.key) }); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func locateFile(path string) (location, error) {
	l, err := locate(path)
	if err == nil && l == l.folder() {
		err = fault.Job.Errorf("%s: the URL names a folder, where a file is needed", path)
	}
	return l, err
}
