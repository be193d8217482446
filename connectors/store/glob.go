package store

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/bmatcuk/doublestar/v4"
)

func (l *listing) addGlob(ctx context.Context, glob string) error {
	base, pattern := doublestar.SplitPattern(filepath.ToSlash(glob))
	tree := globTree{ctx: ctx, listing: l, base: filepath.FromSlash(base)}
	matches, err := doublestar.Glob(tree, path.Clean(pattern), doublestar.WithFailOnIOErrors())
	if errors.Is(err, doublestar.ErrBadPattern) {
		return badGlob(glob)
	} else if err != nil {
		return err
	}
	found := false
	for _, match := range matches {
		name := tree.locate(match)
		if strings.HasSuffix(pattern, "/") && !isFolder(name) { // as in a shell
			continue
		}
		resolved, err := resolve(name)
		if err != nil {
			return err
		}
		holdsData, err := l.addFound(ctx, name, resolved)
		if err != nil {
			return err
		}
		found = found || holdsData
	}
	if !found {
		return emptyGlob(glob)
	}
	return nil
}

// globTree is the file system below a glob's fixed start, as wildcards may see
// it: without hidden names, and without cycles.
type globTree struct {
	ctx     context.Context
	listing *listing
	base    string
}

func (t globTree) locate(name string) string {
	if name == "." {
		return t.base
	}
	if t.base == "." {
		return filepath.FromSlash(name)
	}
	return join(t.base, filepath.FromSlash(name))
}

func (t globTree) Open(name string) (fs.File, error) { return os.Open(t.locate(name)) }

func (t globTree) Stat(name string) (fs.FileInfo, error) {
	info, err := os.Stat(t.locate(name))
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil, fs.ErrNotExist // no match, and no failure
	}
	return info, explain(t.locate(name), err)
}

func (t globTree) ReadDir(name string) ([]fs.DirEntry, error) {
	if t.ctx.Err() != nil {
		return nil, context.Cause(t.ctx)
	}
	folder := t.locate(name)
	info, err := t.Stat(name)
	if err != nil || !info.IsDir() {
		return nil, err
	}
	for above := name; above != path.Dir(above); {
		above = path.Dir(above)
		if outer, err := t.Stat(above); err == nil && os.SameFile(info, outer) {
			return nil, nil
		}
	}
	resolved, err := resolve(folder)
	if err != nil {
		return nil, err
	}
	entries, err := t.listing.visibleEntries(folder, resolved)
	return entries, explain(folder, err)
}
