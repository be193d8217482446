package workdir

import (
	"context"
	"hash/crc32"

	"github.com/sage-pipe/sage-pipe/connectors/internal/byterange"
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

// upload is a file that is being stored, with its size and checksum so far.
type upload struct {
	to   store.Upload
	file File
}

func (j *JobFolder) create(ctx context.Context, name string) (*upload, error) {
	to, err := j.Store.Create(ctx, j.path(name))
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

// find looks up a stored file. One that is missing or has another size is damaged.
func (j *JobFolder) find(ctx context.Context, f File) (store.Object, error) {
	path := j.path(f.Name)
	object, err := j.Store.Stat(ctx, path)
	switch {
	case isMissing(err):
		return object, damaged(path, "it is missing")
	case err == nil && object.Size != f.Size:
		return object, damaged(path, "its size has changed")
	}
	return object, err
}

// check verifies the files' checksums, and updates their versions. Unless thorough
// is set, it does not read an object in a bucket whose version is unchanged.
func (j *JobFolder) check(ctx context.Context, files []*File, thorough bool) error {
	workers := min(j.env.Workers(j.env.Spare()/2, checkBuffer), MostChecks)
	return work.Each(ctx, workers, len(files), func(ctx context.Context, _, i int) error {
		f := files[i]
		object, err := j.find(ctx, *f)
		if err != nil || !thorough && store.IsURL(object.Path) && object.Version == f.Version {
			return err
		}
		crc, err := j.checksum(ctx, object)
		if err != nil {
			if _, gone := j.find(ctx, *f); IsDamage(gone) {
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

func (j *JobFolder) checksum(ctx context.Context, object store.Object) (crc uint32, err error) {
	arena := j.env.Memory.NewArena()
	defer arena.Free()
	buffer := memory.Make[byte](arena, checkBuffer)
	if err := arena.Err(); err != nil {
		return 0, err
	}
	file, err := j.Store.Open(ctx, object)
	if err != nil {
		return 0, err
	}
	defer func() { _ = file.Close() }() // only read
	sum := crc32.New(castagnoli)
	err = byterange.Copy(ctx, sum, file, 0, object.Size, buffer)
	return sum.Sum32(), err
}
