package store

import (
	"context"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/bmatcuk/doublestar/v4"
)

func (s *search) addGlob(ctx context.Context, glob location) error {
	matches, err := s.match(ctx, glob)
	if err != nil {
		return err
	}
	var folders, parents []location
	for _, m := range matches {
		if m.IsDir() {
			folders = append(folders, m.location)
		} else {
			parents = append(parents, m.parent())
		}
	}
	if err := s.classify(ctx, parents); err != nil {
		return err
	}
	entered := s.entered(folders)
	found, err := s.walk(ctx, entered)
	for _, m := range matches {
		if m.Size() > 0 && !strings.HasSuffix(glob.key, "/") { // as in a shell
			if found = true; !s.inTable(m.location) {
				s.addFound(m.location, m.file)
			}
		}
	}
	if err == nil && !found && len(entered) == len(folders) {
		return emptyGlob(glob.String())
	}
	return err
}

// match tries a glob on what is listed, lists side by side the folders that it lacked, and tries again.
func (s *search) match(ctx context.Context, glob location) ([]entry, error) {
	base, pattern := doublestar.SplitPattern(glob.key)
	view := &globView{tree: &s.tree, base: glob.at(base).folder()}
	if base == "." {
		view.base.key = ""
	}
	for {
		view.lacking = nil
		names, err := doublestar.Glob(view, path.Clean(pattern))
		if err != nil {
			return nil, badGlob(glob.String())
		}
		if len(view.lacking) == 0 {
			var matches []entry
			for _, name := range names {
				matches = append(matches, view.named(name)...)
			}
			return matches, nil
		}
		if err := s.load(ctx, view.lacking); err != nil {
			return nil, err
		}
	}
}

// globView is the listed part of a tree as a file system, without hidden names.
type globView struct {
	tree    *tree
	base    location
	lacking []location
}

func (v *globView) content(folder location) *content {
	if c := v.tree.listed[folder.place()]; c != nil {
		return c
	}
	v.lacking = append(v.lacking, folder)
	return &content{}
}

// named returns the folder and the file of a name: a bucket may have both.
func (v *globView) named(name string) (entries []entry) {
	if name = path.Clean(name); name == "." {
		return []entry{{location: v.base}}
	}
	l := v.base.at(v.base.key + name)
	c := v.content(l.parent())
	if c.hasFolder(l.key) {
		entries = append(entries, entry{location: l.folder()})
	}
	if i, found := slices.BinarySearchFunc(c.files, Object{Path: l.key}, byPath); found {
		entries = append(entries, entry{l, c.files[i]})
	}
	return entries
}

func (v *globView) Open(string) (fs.File, error) { return nil, fs.ErrInvalid }

func (v *globView) Stat(name string) (fs.FileInfo, error) {
	if entries := v.named(name); len(entries) > 0 {
		return entries[0], nil
	}
	return nil, fs.ErrNotExist
}

func (v *globView) ReadDir(name string) (entries []fs.DirEntry, err error) {
	named := v.named(name)
	if len(named) == 0 || !named[0].IsDir() {
		return nil, nil
	}
	folder := named[0].location
	c := v.content(folder)
	for _, below := range visibleFolders(folder, c) {
		if below.name() != "" {
			entries = append(entries, fs.FileInfoToDirEntry(entry{location: below}))
		}
	}
	for _, file := range c.files {
		if l := folder.at(file.Path); !hidden(l.name()) {
			entries = append(entries, fs.FileInfoToDirEntry(entry{l, file}))
		}
	}
	return entries, nil
}

// entry is a file or a folder of a bucket, as an [fs.FileInfo].
type entry struct {
	location
	file Object
}

func (e entry) Name() string       { return e.name() }
func (e entry) Size() int64        { return e.file.Size }
func (e entry) ModTime() time.Time { return e.file.Modified }
func (e entry) IsDir() bool        { return e.file.Path == "" }
func (e entry) Sys() any           { return nil }

func (e entry) Mode() fs.FileMode {
	if e.IsDir() {
		return fs.ModeDir
	}
	return 0
}
