package publish

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// copier copies files over a target's, and does not take the store's word for it: S3 can answer 200
// to a copy that it did not make. Versions cannot tell, since a copy need not get its source's.
type copier struct {
	store     store.Store
	lock      *lock
	oldSizes  map[string]int64 // of the target's files, by canonical path
	suspect   bool             // an unfinished swap's copies may still land
	comparing chan struct{}    // limits the buffers
}

func newCopier(o output, l *lock, old listing) copier {
	c := copier{o.Store, l, map[string]int64{}, l.inherited && !old.hasSuccess(), make(chan struct{}, mostUploads)}
	for _, file := range old.files {
		c.oldSizes[store.Canonical(file.Path)] = file.Size
	}
	return c
}

// copy returns a version of to that holds the content of from.
func (c copier) copy(ctx context.Context, from store.Object, to string) (version string, err error) {
	var before store.Object // only if its size would pass for the copy's
	if size, ok := c.oldSizes[store.Canonical(to)]; ok && size == from.Size {
		// A listing may give versions and times in another form.
		if before, err = c.store.Stat(ctx, to); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return "", err
		}
	}
	const mostCopies = 3
	for tries := range mostCopies {
		if err := c.lock.change(ctx, func(ctx context.Context) error { return c.store.Copy(ctx, from, to) }); err != nil {
			return "", err
		}
		now, err := c.store.Stat(ctx, to)
		switch {
		case errors.Is(err, fs.ErrNotExist), err == nil && now.Size != from.Size:
			continue
		case err != nil:
			return "", err
		case tries == 0 && !c.suspect && (now.Version != before.Version || now.Modified.After(before.Modified)):
			return now.Version, nil // it was written just now, and nobody else writes
		}
		if same, err := c.sameContent(ctx, from, now); same || err != nil {
			return now.Version, err
		}
	}
	return "", fault.Storage.Errorf("the store confirmed %d copies to %s, which still does not have their content", mostCopies, to)
}

func (c copier) sameContent(ctx context.Context, a, b store.Object) (bool, error) {
	if a.Size != b.Size {
		return false, nil
	}
	c.comparing <- struct{}{}
	defer func() { <-c.comparing }()
	var files [2]io.Reader
	var buffers [2][]byte
	for i, object := range []store.Object{a, b} {
		file, err := c.store.Open(ctx, object)
		if err != nil {
			return false, err
		}
		defer file.Close() // only read
		files[i], buffers[i] = io.NewSectionReader(file, 0, a.Size), make([]byte, min(a.Size, copyBuffer/2))
	}
	for left := a.Size; left > 0; left -= int64(len(buffers[0])) {
		for i, file := range files {
			buffers[i] = buffers[i][:min(left, int64(len(buffers[i])))]
			if _, err := io.ReadFull(file, buffers[i]); err != nil {
				return false, err
			}
		}
		if !bytes.Equal(buffers[0], buffers[1]) {
			return false, nil
		}
	}
	return true, nil
}
