package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/sage-pipe/sage-pipe/internal/disk"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// Local is the machine's file system. It follows symbolic links, except those
// that lead back up to a folder that holds them. Listing keeps at most one
// descriptor open.
type Local struct{}

type localFile struct {
	*disk.File
	size int64
}

func (f localFile) Size() int64 { return f.size }

// Open implements [Store].
func (Local) Open(_ context.Context, object Object) (File, error) {
	path := object.Path
	file, err := disk.Open(path)
	if err != nil {
		return nil, explain(path, err)
	}
	info, err := file.Stat()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	if object.Version != "" && localObject(path, info).Version != object.Version {
		return nil, errors.Join(changed(path), file.Close())
	}
	return localFile{file, info.Size()}, nil
}

func localObject(path string, info fs.FileInfo) Object {
	return Object{Path: path, Size: info.Size(), Version: fmt.Sprintf("%d-%d", info.ModTime().UnixNano(), info.Size()), Modified: info.ModTime()}
}

// Stat implements [Source].
func (Local) Stat(_ context.Context, path string) (Object, error) {
	info, err := disk.Stat(path)
	if err != nil {
		return Object{}, err
	}
	return localObject(path, info), nil
}

// Children implements [Source].
func (Local) Children(_ context.Context, folder string) (files []Object, folders []string, err error) {
	entries, err := disk.ReadDir(folder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil, nil
	}
	for _, entry := range entries {
		path := join(folder, entry.Name())
		switch info, err := disk.Stat(path); {
		case errors.Is(err, fs.ErrNotExist) && entry.Type()&fs.ModeSymlink == 0: // removed meanwhile
		case err != nil:
			return nil, nil, err
		case info.IsDir():
			folders = append(folders, path)
		default:
			files = append(files, localObject(path, info))
		}
	}
	return files, folders, err
}

// Find implements [Source]. A path that exists is never taken as a glob.
func (Local) Find(ctx context.Context, paths []string, enter func(string) bool) (Found, error) {
	l := listing{enter: enter, names: map[string]Object{}, walked: map[string]bool{}, plain: map[string]bool{}, logs: folderLogs[string]{}}
	for _, path := range paths {
		if err := l.addPath(ctx, path); err != nil {
			return Found{}, err
		}
	}
	return Found{Files: slices.SortedFunc(maps.Values(l.names), byPath), Tables: l.tables, Logged: l.logs.logged()}, nil
}

// listing gathers files. Its maps go by resolved path: absolute, and free of links.
type listing struct {
	enter  func(string) bool
	tables []Table
	names  map[string]Object  // each file's name as the user would write it
	walked map[string]bool    // folders entered, and whether they hold data
	plain  map[string]bool    // folders known to lie in no lake table
	logs   folderLogs[string] // of the folders that were read
}

func (l *listing) addPath(ctx context.Context, path string) error {
	if IsURL(path) {
		return cmp.Or(CheckURL(path), fault.Job.Errorf("%s: a local path is needed here", path))
	}
	if _, err := disk.Lstat(path); err != nil && isGlob(path) {
		return l.addGlob(ctx, path)
	}
	info, err := disk.Stat(path)
	if err != nil {
		return explain(path, err)
	}
	resolved, err := resolve(path)
	if err != nil {
		return err
	}
	if !info.IsDir() {
		return l.addFile(path, resolved, info)
	}
	found, err := l.addFolder(ctx, path, resolved)
	if err == nil && !found {
		return emptyFolder(path)
	}
	return err
}

func (l *listing) addFile(path, resolved string, info fs.FileInfo) error {
	if !info.Mode().IsRegular() {
		return fault.Job.Errorf("%s: a pipe, socket or device cannot be an input (save its content to a file)", path)
	}
	if _, known := l.names[resolved]; !known {
		l.names[resolved] = localObject(path, info)
	}
	return nil
}

// addFolder adds the data below a folder, and reports whether there is any.
func (l *listing) addFolder(ctx context.Context, path, resolved string) (found bool, err error) {
	if found, entered := l.walked[resolved]; entered {
		return found, nil
	}
	l.walked[resolved] = false
	if l.inTable(path, resolved, true) {
		l.walked[resolved] = true
		return true, nil
	}
	entries, err := l.visibleEntries(path, resolved)
	if err != nil {
		return false, explain(path, err)
	}
	if log := l.logs[resolved]; log != nil {
		log.Whole = true
	}
	for _, entry := range entries {
		child, target := join(path, entry.Name()), filepath.Join(resolved, entry.Name())
		if entry.Type()&(fs.ModeSymlink|fs.ModeIrregular) != 0 {
			if target, err = resolve(child); err != nil {
				return false, err
			}
		}
		holdsData, err := l.addFound(ctx, child, target)
		if err != nil {
			return false, err
		}
		found = found || holdsData
	}
	l.walked[resolved] = found
	return found, nil
}

// addFound adds what a folder or a glob led to, and reports whether it is or holds data.
func (l *listing) addFound(ctx context.Context, path, resolved string) (bool, error) {
	if ctx.Err() != nil {
		return false, context.Cause(ctx)
	}
	info, err := disk.Stat(path)
	switch {
	case err != nil:
		return false, explain(path, err)
	case info.IsDir() && l.enter != nil && !l.enter(path):
		return true, nil
	case info.IsDir():
		return l.addFolder(ctx, path, resolved)
	case info.Mode().IsRegular() && info.Size() == 0:
		return false, nil
	}
	if l.inTable(path, filepath.Dir(resolved), false) {
		return true, nil
	}
	if err := l.noteFile(path, resolved); err != nil {
		return false, err
	}
	return true, l.addFile(path, resolved, info)
}

// visibleEntries reads a folder, less hidden names and links that lead back up.
func (l *listing) visibleEntries(path, resolved string) ([]fs.DirEntry, error) {
	entries, err := disk.ReadDir(path)
	if err == nil {
		err = l.noteFolder(path, resolved, entries)
	}
	return slices.DeleteFunc(entries, func(entry fs.DirEntry) bool {
		if hidden(entry.Name()) {
			return true
		}
		if entry.Type()&fs.ModeSymlink == 0 {
			return false
		}
		target, err := resolve(join(path, entry.Name()))
		return err == nil && strings.HasPrefix(join(resolved, ""), join(target, ""))
	}), err
}

// join is filepath.Join without its cleaning, which is wrong for "link/..".
func join(folder, name string) string {
	if os.IsPathSeparator(folder[len(folder)-1]) {
		return folder + name
	}
	return folder + string(filepath.Separator) + name
}

func resolve(path string) (string, error) {
	resolved, err := filepath.EvalSymlinks(path)
	if err != nil {
		return "", fault.Job.Errorf("%s: a symbolic link leads nowhere (mend or remove it): %w", path, err)
	}
	if filepath.IsAbs(resolved) {
		return resolved, nil
	}
	here, err := os.Getwd()
	if err == nil {
		here, err = filepath.EvalSymlinks(here)
	}
	return filepath.Join(here, resolved), err
}

// explain blames the job for the failures that running again would not mend.
func explain(path string, err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR):
		return missing(path)
	case errors.Is(err, fs.ErrPermission):
		return fault.Job.Errorf("%s: permission to read it is denied", path)
	case errors.Is(err, syscall.ELOOP), errors.Is(err, syscall.ENAMETOOLONG), errors.Is(err, syscall.EINVAL):
		return fault.Job.Errorf("%w", err)
	}
	return err
}
