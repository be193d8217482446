package store

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
)

// localUpload is a hidden file that takes its name once it is whole.
type localUpload struct {
	*os.File
	path string
}

func createLocal(path string) (localUpload, error) {
	folder, _ := filepath.Split(path)
	if folder != "" {
		if err := os.MkdirAll(folder, 0o777); err != nil {
			return localUpload{}, err
		}
	}
	file, err := os.OpenFile(folder+".upload-"+rand.Text(), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	return localUpload{file, path}, err
}

func (u localUpload) Commit() (Object, error) { return u.commitBy(os.Rename) }

func (u localUpload) commitBy(name func(from, to string) error) (Object, error) {
	info, err := u.Stat()
	if err = errors.Join(err, u.Sync(), u.Close()); err != nil {
		return Object{}, err
	}
	return localObject(u.path, info), name(u.Name(), u.path)
}

func (u localUpload) Abort() {
	u.Close()
	os.Remove(u.Name())
}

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
		return upload.commitBy(os.Link)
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
	if _, err := io.Copy(upload.File, source.(localFile).File); err != nil {
		return err
	}
	_, err = upload.Commit()
	return err
}

// Remove implements [Store].
func (Local) Remove(_ context.Context, path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// UploadMemory implements [Store].
func (Local) UploadMemory(string) int64 { return 0 }
