package publish

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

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
	upload, err := f.stage.output.Store.Create(ctx, f.path)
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
	if err := f.start(); err != nil || f.stage.output.SingleFile { // which Publish commits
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
