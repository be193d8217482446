package store

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"sync"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const (
	// A file up to this size is fetched whole: that takes less time than a second request.
	smallFile = 1 << 20
	// Of a larger one, so much of each end is fetched at once: its header, or its footer.
	fileEnd = 64 << 10
)

// Open implements [Source]. It makes no request for an object that has a version.
func (b *Buckets) Open(ctx context.Context, object Object) (File, error) {
	l, err := locate(object.Path)
	if err != nil {
		return nil, err
	}
	if object.Version == "" {
		if object, err = b.pin(ctx, object); err != nil {
			return nil, err
		}
	}
	f := &remoteFile{buckets: b, location: l, object: object}
	f.ctx, f.cancel = context.WithCancel(ctx)
	return f, nil
}

// pin finds an object's version. One that a table's log describes by its size is looked up only once.
func (b *Buckets) pin(ctx context.Context, described Object) (Object, error) {
	if known, ok := b.pinned.Load(described); ok {
		return known.(Object), nil
	}
	object, err := b.Stat(ctx, described.Path)
	if err == nil && described.Size > 0 {
		b.pinned.Store(described, object)
	}
	return object, err
}

// remoteFile is one version of an object. A read is served by the shelf, by a
// plan that fetches ahead, or else by a request of its own.
type remoteFile struct {
	buckets  *Buckets
	location location
	object   Object
	ctx      context.Context
	cancel   context.CancelFunc

	mu      sync.Mutex
	plans   []*plan
	guess   *plan // for reads that follow each other unannounced
	lastEnd int64 // of the last read that no plan served
}

var _ column.Prefetcher = (*remoteFile)(nil)

func (f *remoteFile) Size() int64 { return f.object.Size }

func (f *remoteFile) Close() error {
	f.cancel()
	f.mu.Lock()
	defer f.mu.Unlock()
	for len(f.plans) > 0 {
		f.drop(f.plans[0])
	}
	return nil
}

func (f *remoteFile) ReadAt(p []byte, offset int64) (n int, err error) {
	if offset < 0 {
		return 0, &fs.PathError{Op: "read", Path: f.object.Path, Err: fs.ErrInvalid}
	}
	for want := int(min(int64(len(p)), f.Size()-offset)); n < want; {
		if f.ctx.Err() != nil {
			return n, context.Cause(f.ctx)
		}
		more, err := f.readSome(p[n:want], offset+int64(n))
		if err != nil {
			return n, err
		}
		n += more
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// readSome fills the start of p, at least.
func (f *remoteFile) readSome(p []byte, offset int64) (int, error) {
	if f.Size() <= smallFile {
		if n, err := f.readKept(p, offset, 0, f.Size()); n > 0 || err != nil {
			return n, err
		}
	}
	if fetch := f.planned(offset); fetch != nil {
		defer f.release(fetch)
		return fetch.read(p, offset)
	}
	for _, start := range []int64{0, f.Size() - fileEnd} {
		if f.Size() > smallFile && start <= offset && offset+int64(len(p)) <= start+fileEnd {
			if n, err := f.readKept(p, offset, start, fileEnd); n > 0 || err != nil {
				return n, err
			}
		}
	}
	if f.follows(offset, int64(len(p))) {
		return 0, nil
	}
	return len(p), f.download(f.ctx, offset, int64(len(p)), io.NewOffsetWriter(slice(p), 0))
}

// readKept reads from a range that belongs on the shelf. It reads nothing if there is no room.
func (f *remoteFile) readKept(p []byte, offset, start, size int64) (int, error) {
	kept, err := f.buckets.shelf.get(shelfKey{f.object.Path, f.object.Version, start}, size, func(w io.Writer) error {
		return f.download(f.ctx, start, size, w)
	})
	if kept == nil {
		return 0, err
	}
	return kept.ReadAt(p, offset-start)
}

func (f *remoteFile) download(ctx context.Context, offset, size int64, w io.Writer) error {
	return f.buckets.download(ctx, f.location, f.object, offset, size, w)
}

var chunks = sync.Pool{New: func() any { return new([32 << 10]byte) }}

// download writes a range of one version to w. After a break it goes on where it stopped.
func (b *Buckets) download(ctx context.Context, l location, object Object, offset, size int64, w io.Writer) error {
	if size == 0 {
		return nil
	}
	object.Path = l.key
	err := b.retry(ctx, l, func(a *attempt) error {
		body, err := a.Read(a, object, offset, size)
		if err != nil {
			return err
		}
		defer body.Close()
		if body.Version != "" && body.Version != object.Version {
			return final{changed(l.String())}
		} else if body.Size >= 0 && body.Size != size {
			return rangeIgnored(l)
		}
		chunk := chunks.Get().(*[32 << 10]byte)
		defer chunks.Put(chunk)
		for size > 0 {
			n, err := body.Read(chunk[:min(size, int64(len(chunk)))])
			if _, err := w.Write(chunk[:n]); err != nil {
				return final{err}
			}
			offset, size, a.advanced = offset+int64(n), size-int64(n), a.advanced || n > 0
			if errors.Is(err, io.EOF) && size > 0 {
				return io.ErrUnexpectedEOF
			} else if err != nil && size > 0 {
				return err
			}
			a.alive()
		}
		if body.Size < 0 { // only its end shows that it was the range
			if n, _ := io.ReadFull(body, chunk[:1]); n > 0 {
				return rangeIgnored(l)
			}
		}
		return nil
	})
	if outdated(err) {
		return changed(l.String())
	}
	return err
}

func rangeIgnored(l location) error {
	return final{fault.Storage.Errorf("%s: the server sent other bytes than those asked for (it must support range requests)", l)}
}
