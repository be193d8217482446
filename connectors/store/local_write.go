package store

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"regexp"
	"sync"

	"github.com/sage-pipe/sage-pipe/internal/disk"
)

const uploadPrefix = WorkPrefix + "upload-"

var uploadPattern = regexp.MustCompile(`^` + regexp.QuoteMeta(uploadPrefix) + `[A-Z2-7]{26}$`)

// localUpload is a hidden file that takes its name once it is whole.
type localUpload struct {
	*disk.Claim
	folder, path string
}

func createLocal(path string) (localUpload, error) {
	folder, _ := filepath.Split(path)
	folder = cmp.Or(folder, ".")
	if err := disk.MkdirAll(folder); err != nil {
		return localUpload{}, err
	}
	sweepUploads(folder)
	claim, err := disk.NewClaim(join(folder, uploadPrefix), "")
	return localUpload{claim, folder, path}, err
}

// crowded holds the folders that are too large to sweep for each upload.
var crowded sync.Map

// sweepUploads removes the uploads that killed processes left.
func sweepUploads(folder string) {
	const crowd = 1000
	if _, swept := crowded.Load(folder); !swept && disk.Sweep(folder, uploadPattern, nil) > crowd {
		crowded.Store(folder, true)
	}
}

func (u localUpload) Commit() (Object, error) { return u.commitBy(disk.Rename) }

func (u localUpload) commitBy(name func(from, to string) error) (Object, error) {
	defer u.Abort()
	if err := u.Sync(); err != nil {
		return Object{}, err
	}
	info, err := u.Stat()
	if err != nil {
		return Object{}, err
	}
	if err := u.End(func(hidden string) error { return name(hidden, u.path) }); err != nil {
		return Object{}, err
	}
	return localObject(u.path, info), disk.Sync(u.folder)
}

func (u localUpload) Abort() { u.Release() }

// Create implements [Store].
func (Local) Create(_ context.Context, path string) (Upload, error) {
	upload, err := createLocal(path)
	if err != nil {
		return nil, err
	}
	return upload, nil
}

// localPuts makes one step of a comparison of versions and the write that follows.
var localPuts sync.Mutex

// Put implements [Store]. Absent holds against other processes, Version only within this one.
func (l Local) Put(ctx context.Context, path string, content []byte, expect Expect) (Object, error) {
	upload, err := createLocal(path)
	if err != nil {
		return Object{}, err
	}
	defer upload.Abort()
	if _, err := upload.Write(content); err != nil {
		return Object{}, err
	}
	if expect.Absent {
		return upload.commitBy(disk.Link)
	}
	localPuts.Lock()
	defer localPuts.Unlock()
	if expect.Version != "" {
		if now, err := l.Stat(ctx, path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return Object{}, err
		} else if now.Version != expect.Version {
			return Object{}, &fs.PathError{Op: "write", Path: path, Err: fs.ErrExist}
		}
	}
	return upload.Commit()
}

// Copy implements [Store].
func (l Local) Copy(ctx context.Context, from Object, to string) error {
	source, err := l.Open(ctx, from)
	if err != nil {
		return err
	}
	defer source.Close()
	upload, err := createLocal(to)
	if err != nil {
		return err
	}
	defer upload.Abort()
	if err := upload.CopyFrom(source.(localFile).File); err != nil {
		return err
	}
	_, err = upload.Commit()
	return err
}

// Remove implements [Store].
func (Local) Remove(_ context.Context, path string) error { return disk.Remove(path) }

// UploadMemory implements [Store].
func (Local) UploadMemory(string) int64 { return 0 }
