package disk

import (
	"errors"
	"io"
	"io/fs"
	"os"
)

// File is an open file. Its methods are those of [os.File].
type File struct {
	os        *os.File
	temporary bool // Close removes it
}

// Open opens a file for reading.
func Open(path string) (*File, error) { return openFile("open", path, os.O_RDONLY, 0) }

// Create makes a file that must not exist yet.
func Create(path string) (*File, error) {
	return openFile("create", path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
}

func openFile(op, path string, flags int, mode fs.FileMode) (*File, error) {
	file, err := get(op, path, func(path string) (*os.File, error) { return os.OpenFile(path, flags, mode) })
	if err != nil {
		return nil, err
	}
	return &File{os: file}, nil
}

// CreateNameless makes a file that only this user can open, and that goes when
// it is closed. An empty folder means the system's for temporary files.
func CreateNameless(folder string) (*File, error) {
	if folder == "" {
		folder = os.TempDir()
	}
	if file, err := createUnlinked(folder); !errors.Is(err, errors.ErrUnsupported) {
		return file, err
	}
	file, err := os.CreateTemp(folder, "sage-pipe-scratch-")
	if err != nil {
		return nil, err
	}
	return &File{os: file, temporary: !likeUnix || Remove(file.Name()) != nil}, nil
}

// Name returns the path that the file was opened with.
func (f *File) Name() string { return f.os.Name() }

// Stat describes the file.
func (f *File) Stat() (fs.FileInfo, error) {
	return get("stat", f.Name(), func(string) (fs.FileInfo, error) { return f.os.Stat() })
}

// ReadAt implements [io.ReaderAt].
func (f *File) ReadAt(p []byte, offset int64) (int, error) {
	if err := intercept("read", f.Name()); err != nil {
		return 0, err
	}
	return f.os.ReadAt(p, offset)
}

// Write implements [io.Writer].
func (f *File) Write(p []byte) (int, error) {
	if err := intercept("write", f.Name()); err != nil {
		n, _ := f.os.Write(torn(p, err))
		return n, err
	}
	return f.os.Write(p)
}

// WriteAt implements [io.WriterAt].
func (f *File) WriteAt(p []byte, offset int64) (int, error) {
	if err := intercept("write", f.Name()); err != nil {
		n, _ := f.os.WriteAt(torn(p, err), offset)
		return n, err
	}
	return f.os.WriteAt(p, offset)
}

// torn returns what an intercepted write still writes.
func torn(p []byte, err error) []byte {
	if errors.Is(err, io.ErrShortWrite) {
		return p[:len(p)/2]
	}
	return nil
}

// CopyFrom appends the rest of another file, within the kernel if it can.
func (f *File) CopyFrom(source *File) error {
	return do("write", f.Name(), func() error {
		_, err := io.Copy(f.os, source.os)
		return err
	})
}

// Sync makes the content durable.
func (f *File) Sync() error { return do("sync", f.Name(), f.os.Sync) }

// Close frees the descriptor, even if it fails.
func (f *File) Close() error {
	if err := f.os.Close(); err != nil {
		return err
	}
	if f.temporary {
		return Remove(f.Name())
	}
	return intercept("close", f.Name())
}
