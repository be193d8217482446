package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// Folder is an open folder. It stays the same one whatever happens to its path.
type Folder struct {
	root    *os.Root
	removed []*File // large files, which are still to be freed
}

// OpenFolder opens a folder, and refuses a symbolic link to one.
func OpenFolder(path string) (*Folder, error) {
	named, err := Lstat(path)
	if err != nil {
		return nil, err
	}
	notFolder := &fs.PathError{Op: "open", Path: path, Err: syscall.ENOTDIR}
	if !named.IsDir() {
		return nil, notFolder
	}
	root, err := get("open", path, os.OpenRoot)
	if err != nil {
		return nil, err
	}
	if opened, err := root.Stat("."); err != nil || !os.SameFile(named, opened) {
		return nil, errors.Join(notFolder, err, root.Close())
	}
	return &Folder{root: root}, nil
}

func (f *Folder) path(name string) string { return filepath.Join(f.root.Name(), name) }

// List describes what is in the folder, in no order and following no links.
func (f *Folder) List() ([]fs.FileInfo, error) {
	self, err := f.Open(".")
	if err != nil {
		return nil, err
	}
	defer self.Close() // only read
	return get("list", f.root.Name(), func(string) ([]fs.FileInfo, error) { return self.os.Readdir(0) })
}

// Open opens a file of the folder for reading.
func (f *Folder) Open(name string) (*File, error) {
	file, err := get("open", f.path(name), func(string) (*os.File, error) { return f.root.Open(name) })
	if err != nil {
		return nil, err
	}
	return &File{os: file}, nil
}

// Remove deletes a file that List described. A large one is freed as by [Discard].
func (f *Folder) Remove(file fs.FileInfo) error {
	const large, mostHeld = 32 << 20, 32
	var held *File
	if likeUnix && file.Size() >= large && isLocal(f.root.Name()) { // NFS keeps a name for an open file
		held, _ = f.Open(file.Name())
	}
	err := do("remove", f.path(file.Name()), func() error { return f.root.Remove(file.Name()) })
	if held != nil {
		f.removed = append(f.removed, held)
	}
	if len(f.removed) == mostHeld {
		Discard(f.removed)
		f.removed = nil
	}
	return err
}

// Close frees the folder's descriptors.
func (f *Folder) Close() {
	Discard(f.removed)
	_ = f.root.Close() // only read
}
