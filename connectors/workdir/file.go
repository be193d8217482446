package workdir

import (
	"context"
	"hash/crc32"
	"io"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	checkBuffer = 256 << 10
	// MostChecks is how many checkpoints may be verified at once, and how many files of each are.
	MostChecks = 6
)

// File describes a stored file of data.
type File struct {
	Name    string `json:"name"`
	Size    int64  `json:"size"`
	Version string `json:"version"` // the store's
	CRC     uint32 `json:"crc"`     // CRC-32C of all of it
}

// upload is a stored file in the making.
type upload struct {
	to   store.Upload
	file File
}

func (e *Entry) create(ctx context.Context, name string) (*upload, error) {
	to, err := e.Store.Create(ctx, e.path(name))
	if err != nil {
		return nil, err
	}
	return &upload{to: to, file: File{Name: name}}, nil
}

func (u *upload) Write(p []byte) (int, error) {
	n, err := u.to.Write(p)
	u.file.Size, u.file.CRC = u.file.Size+int64(n), crc32.Update(u.file.CRC, castagnoli, p[:n])
	return n, err
}

// commit completes u.file, or discards the upload.
func (u *upload) commit() error {
	defer u.to.Abort()
	object, err := u.to.Commit()
	u.file.Version = object.Version
	return err
}

// find returns a stored file as it is now, if it is there and has its size.
func (e *Entry) find(ctx context.Context, f File) (store.Object, error) {
	path := e.path(f.Name)
	object, err := e.Store.Stat(ctx, path)
	switch {
	case isMissing(err):
		return object, damaged(path, "it is missing")
	case err == nil && object.Size != f.Size:
		return object, damaged(path, "its size has changed")
	}
	return object, err
}

// check holds files against their checksums, and notes their present versions.
// Unless it is thorough, it takes a bucket's word that an object has not changed.
func (e *Entry) check(ctx context.Context, files []*File, thorough bool) error {
	workers := min(e.env.Workers(e.env.Spare()/2, checkBuffer), MostChecks)
	return work.Each(ctx, workers, len(files), func(ctx context.Context, _, i int) error {
		f := files[i]
		object, err := e.find(ctx, *f)
		if err != nil || !thorough && store.IsURL(object.Path) && object.Version == f.Version {
			return err
		}
		crc, err := e.checksum(ctx, object)
		if err != nil {
			if _, gone := e.find(ctx, *f); IsDamage(gone) {
				return gone
			}
			return err
		}
		if crc != f.CRC {
			return damaged(object.Path, "it fails its checksum")
		}
		f.Version = object.Version
		return nil
	})
}

func (e *Entry) checksum(ctx context.Context, object store.Object) (crc uint32, err error) {
	arena := e.env.Memory.NewArena()
	defer arena.Free()
	buffer := memory.Make[byte](arena, checkBuffer)
	if err := arena.Err(); err != nil {
		return 0, err
	}
	file, err := e.Store.Open(ctx, object)
	if err != nil {
		return 0, err
	}
	defer func() { _ = file.Close() }() // only read
	sum := crc32.New(castagnoli)
	err = copyRange(ctx, sum, file, 0, object.Size, buffer)
	return sum.Sum32(), err
}

func copyRange(ctx context.Context, to io.Writer, from io.ReaderAt, offset, size int64, buffer []byte) error {
	for end := offset + size; offset < end; offset += int64(len(buffer)) {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		buffer = buffer[:min(int64(len(buffer)), end-offset)]
		if n, err := from.ReadAt(buffer, offset); n < len(buffer) {
			return err
		}
		if _, err := to.Write(buffer); err != nil {
			return err
		}
	}
	return nil
}
