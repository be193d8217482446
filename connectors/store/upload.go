package store

import (
	"context"
	"io"
	"io/fs"
	"sync"
	"time"
)

const (
	partsUnderWay   = 4
	defaultPartSize = 8 << 20
	// R2 wants all parts but the last of one size, so they grow late, and then fast enough to fit 5 TiB into S3's 10,000.
	equalParts   = 8000
	partsPerSize = 100
	largestPart  = 4000 << 20 // Azure's
	// How long the traces of an upload are worth trying to remove.
	cleaningTime = 10 * time.Second
)

// upload sends a file in parts while it is written, or in one request if it is small.
type upload struct {
	buckets  *Buckets
	location location
	ctx      context.Context // its cause is the first failure
	fail     context.CancelCauseFunc

	filling   *buffer
	size      int64
	multipart Multipart
	parts     int
	sending   sync.WaitGroup
	slots     chan struct{}
}

// Create implements [Store].
func (b *Buckets) Create(ctx context.Context, path string) (Upload, error) {
	l, err := locateFile(path)
	if err != nil {
		return nil, err
	}
	u := &upload{buckets: b, location: l, filling: b.pool.newBuffer(), slots: make(chan struct{}, partsUnderWay)}
	u.ctx, u.fail = context.WithCancelCause(ctx)
	return u, nil
}

// UploadMemory implements [Store]. Parts wait in the memory that was set aside, or on disk.
func (*Buckets) UploadMemory(string) int64 { return 0 }

// UploadScratch returns the most scratch that an upload to a path takes, with parts of the default size.
func UploadScratch(path string) int64 {
	if !IsURL(path) {
		return 0
	}
	return (partsUnderWay + 1) * defaultPartSize
}

func partSize(first int64, part int) int64 {
	if part < equalParts {
		return first
	}
	return min(first<<min(1+(part-equalParts)/partsPerSize, 20), largestPart)
}

func (u *upload) Write(p []byte) (n int, err error) {
	for n < len(p) && u.ctx.Err() == nil {
		room := partSize(u.buckets.options.PartSize, u.parts) - u.filling.size
		if room == 0 {
			u.send()
			continue
		}
		more, err := u.filling.Write(p[n:][:min(room, int64(len(p)-n))])
		if err != nil {
			u.fail(err)
		}
		n, u.size = n+more, u.size+int64(more)
	}
	return n, context.Cause(u.ctx)
}

// send starts to send the part that was being filled.
func (u *upload) send() {
	if u.multipart == nil {
		u.request(func(a *attempt) error {
			if u.multipart == nil {
				u.multipart = a.Multipart(u.location.key)
			}
			return u.multipart.Start(a.lingering())
		})
	}
	if u.ctx.Err() != nil {
		return
	}
	u.slots <- struct{}{}
	part, content := u.parts, u.filling
	u.sending.Go(func() {
		u.request(func(a *attempt) error { return u.multipart.Send(a.lingering(), part, a.watch(content, content.size)) })
		content.free()
		<-u.slots
	})
	u.parts, u.filling = part+1, u.buckets.pool.newBuffer()
}

func (u *upload) request(do func(*attempt) error) {
	if err := u.buckets.retry(u.ctx, u.location, do); err != nil {
		u.fail(err)
	}
}

func (u *upload) Commit() (Object, error) {
	defer u.Abort()
	if u.ctx.Err() != nil {
		return Object{}, context.Cause(u.ctx)
	}
	if u.multipart == nil {
		object, _, err := u.buckets.put(u.ctx, u.location, u.filling, u.size, Expect{})
		return object, err
	}
	u.send()
	u.sending.Wait()
	object := Object{Path: u.location.String(), Size: u.size, Modified: time.Now()}
	err := u.buckets.retry(u.ctx, u.location, func(a *attempt) (err error) {
		a.allow(u.size)
		object.Version, err = u.multipart.Complete(a.lingering(), u.parts)
		return err
	})
	return object, err
}

func (u *upload) Abort() {
	u.fail(&fs.PathError{Op: "write", Path: u.location.String(), Err: fs.ErrClosed})
	u.sending.Wait()
	u.filling.free()
	if u.multipart == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(u.ctx), cleaningTime+time.Duration(u.parts)*100*time.Millisecond)
	defer cancel()
	// What cannot be removed is hidden from readers, and must not hide why the upload failed.
	_ = u.buckets.retry(ctx, u.location, func(a *attempt) error {
		a.allow(u.size)
		return u.multipart.Clean(a)
	})
	u.multipart = nil
}

// watch returns the body of a request, whose every read shows that the attempt is alive.
func (a *attempt) watch(content io.ReaderAt, size int64) *io.SectionReader {
	return io.NewSectionReader(watched{content, a}, 0, size)
}

type watched struct {
	content io.ReaderAt
	attempt *attempt
}

func (w watched) ReadAt(p []byte, offset int64) (int, error) {
	if err := w.attempt.Err(); err != nil {
		return 0, err
	}
	w.attempt.alive()
	return w.content.ReadAt(p, offset)
}
