package store

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Find implements [Source]. A URL that names both a file and a folder is the
// file, unless that is empty or the URL ends in a slash.
func (b *Buckets) Find(ctx context.Context, paths []string, enter func(string) bool) (Found, error) {
	s := search{
		tree:  tree{buckets: b, listed: map[place]*content{}, kinds: map[place]string{}, sinks: map[place]bool{}},
		enter: enter, files: map[place]Object{}, met: map[[2]place]bool{}, logs: folderLogs[place]{},
	}
	named := make([]name, len(paths))
	err := work.Each(ctx, maxRequests, len(paths), func(ctx context.Context, _, i int) (err error) {
		named[i], err = b.lookUp(ctx, paths[i])
		return err
	})
	if err != nil {
		return Found{}, err
	}
	for _, n := range named {
		if err := s.add(ctx, n); err != nil {
			return Found{}, err
		}
	}
	return Found{Files: slices.SortedFunc(maps.Values(s.files), byPath), Tables: s.tables, Logged: s.logs.logged()}, nil
}

// name is what a URL names when taken letter by letter: a file, a folder, or neither.
type name struct {
	location
	path   string
	file   *Object
	folder *content
}

func (b *Buckets) lookUp(ctx context.Context, path string) (name, error) {
	l, err := locate(path)
	if err != nil {
		return name{}, err
	}
	n := name{location: l, path: path}
	// Who may read all in a folder need not be allowed to ask for a file of its name.
	file, statErr := b.Stat(ctx, path)
	if statErr == nil && file.Size > 0 {
		n.file = &file
		return n, nil
	} else if statErr != nil && !errors.Is(statErr, fs.ErrNotExist) && !errors.Is(statErr, fs.ErrPermission) {
		return n, statErr
	}
	switch c, err := b.list(ctx, l.folder()); {
	case err != nil:
		return n, err
	case len(c.files)+len(c.folders) > 0 || l.key == "":
		n.folder = c
	case statErr == nil:
		n.file = &file
	case errors.Is(statErr, fs.ErrPermission) && !isGlob(l.key):
		return n, statErr
	}
	return n, nil
}

// search gathers the data that some URLs name.
type search struct {
	tree
	enter  func(string) bool
	files  map[place]Object
	tables []Table
	met    map[[2]place]bool // each table's root, and the way into it
	logs   folderLogs[place]
}

func (s *search) add(ctx context.Context, n name) error {
	switch {
	case n.file != nil:
		s.addFile(n.location, *n.file)
		return nil
	case n.folder != nil:
		folder := n.location.folder()
		s.listed[folder.place()] = n.folder
		found, err := s.walk(ctx, []location{folder})
		if err == nil && !found {
			return emptyFolder(n.path)
		}
		return err
	case isGlob(n.key):
		return s.addGlob(ctx, n.location)
	}
	return missing(n.path)
}

func (s *search) addFile(l location, file Object) {
	if _, known := s.files[l.place()]; !known {
		file.Path = l.String()
		s.files[l.place()] = file
	}
}

// walk adds the data below folders, level by level, and reports whether there is any.
func (s *search) walk(ctx context.Context, level []location) (found bool, err error) {
	for len(level) > 0 {
		if err := s.load(ctx, level); err != nil {
			return false, err
		} else if err := s.classify(ctx, level); err != nil {
			return false, err
		}
		var next []location
		for _, folder := range level {
			if s.inTable(folder) {
				found = true
				continue
			}
			c := s.listed[folder.place()]
			if log := s.logOf(folder); log != nil {
				log.Whole = true
			}
			for _, file := range c.files {
				if l := folder.at(file.Path); file.Size > 0 && !hidden(l.name()) {
					s.addFound(l, file)
					found = true
				}
			}
			below := visibleFolders(folder, c)
			entered := s.entered(below)
			next, found = append(next, entered...), found || len(entered) < len(below)
		}
		level = next
	}
	return found, nil
}

func (s *search) entered(folders []location) []location {
	return slices.DeleteFunc(slices.Clone(folders), func(l location) bool { return s.enter != nil && !s.enter(l.path()) })
}

// inTable notes the table that a classified folder, or a file in one, is or lies in, if any.
func (s *search) inTable(l location) bool {
	root := l
	for s.kinds[root.place()] == "" {
		if root.key == "" {
			return false
		}
		root = root.parent()
	}
	if way := [2]place{root.place(), l.place()}; !s.met[way] {
		s.met[way] = true
		table := Table{Kind: s.kinds[root.place()], Root: root.path()}
		if root != l {
			table.Inside = l.path()
		}
		s.tables = append(s.tables, table)
	}
	return true
}

func isGlob(path string) bool { return strings.ContainsAny(path, "*?[{") }
