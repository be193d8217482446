// Package disk is the way to the machine's file systems for scratch, the local
// store and publishing. Its operations are those of package os, except that a
// test can make any of them fail; that costs one atomic load each.
//
// It also tells the files of a live process from those that a killed one left: see [Claim].
package disk

import (
	"errors"
	"io/fs"
	"os"
	"sync/atomic"
	"syscall"
)

var hook atomic.Pointer[func(op, path string) error]

// Intercept is for tests. Until restore is called, each operation of the
// process first asks fail, and gives up with its error. A write that gets
// [io.ErrShortWrite] writes half of its bytes.
func Intercept(fail func(op, path string) error) (restore func()) {
	hook.Store(&fail)
	return func() { hook.Store(nil) }
}

func intercept(op, path string) error {
	if fail := hook.Load(); fail != nil {
		if err := (*fail)(op, path); err != nil {
			return &fs.PathError{Op: op, Path: path, Err: err}
		}
	}
	return nil
}

func do(op, path string, operation func() error) error {
	if err := intercept(op, path); err != nil {
		return err
	}
	return operation()
}

func get[T any](op, path string, operation func(path string) (T, error)) (none T, err error) {
	if err := intercept(op, path); err != nil {
		return none, err
	}
	return operation(path)
}

// Stat is [os.Stat].
func Stat(path string) (fs.FileInfo, error) { return get("stat", path, os.Stat) }

// Lstat is [os.Lstat].
func Lstat(path string) (fs.FileInfo, error) { return get("stat", path, os.Lstat) }

// ReadDir is [os.ReadDir].
func ReadDir(path string) ([]fs.DirEntry, error) { return get("list", path, os.ReadDir) }

// Mkdir is [os.Mkdir].
func Mkdir(path string, mode fs.FileMode) error {
	return do("mkdir", path, func() error { return os.Mkdir(path, mode) })
}

// MkdirAll is [os.MkdirAll].
func MkdirAll(path string) error {
	return do("mkdir", path, func() error { return os.MkdirAll(path, 0o777) })
}

// Link is [os.Link].
func Link(from, to string) error { return do("link", to, func() error { return os.Link(from, to) }) }

// Rename is [os.Rename].
func Rename(from, to string) error {
	return do("rename", to, func() error { return os.Rename(from, to) })
}

// RenameFolder is the system's own rename. Unlike [os.Rename], it leaves a target that is a folder for the system to judge.
func RenameFolder(from, to string) error {
	return do("move", from, func() error {
		if err := syscall.Rename(from, to); err != nil {
			return &os.LinkError{Op: "rename", Old: from, New: to, Err: err}
		}
		return nil
	})
}

// RenameToNew renames, and fails if the target exists. Where the system cannot
// see to that, a file that appears at the last moment is replaced.
func RenameToNew(from, to string) error {
	if err := do("rename", to, func() error { return renameToNew(from, to) }); !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	if _, err := Lstat(to); err == nil {
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: syscall.EEXIST}
	}
	return Rename(from, to)
}

// Exchange swaps two names in one step, or fails with [errors.ErrUnsupported].
func Exchange(a, b string) error { return do("exchange", b, func() error { return exchange(a, b) }) }

// Remove is [os.Remove], and content with a file that is not there.
func Remove(path string) error {
	if err := do("remove", path, func() error { return os.Remove(path) }); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// RemoveFolder removes an empty folder, and never a file.
func RemoveFolder(path string) error {
	return do("remove", path, func() error {
		if err := syscall.Rmdir(path); err != nil {
			return &fs.PathError{Op: "remove", Path: path, Err: err}
		}
		return nil
	})
}

// Sync makes a file's content durable, or the names in a folder.
func Sync(path string) error {
	if !likeUnix { // only a file that is open for writing can be synced
		return nil
	}
	file, err := Open(path)
	if err != nil {
		return err
	}
	defer file.Close() // only read
	if err = file.Sync(); errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		return nil // the file system cannot
	}
	return err
}
