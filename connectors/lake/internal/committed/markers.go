package committed

import (
	"context"
	"encoding/json"
	"io"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	fetchers       = 16       // of markers, each of which takes a bucket long to start
	maxMarkerBytes = 64 << 20 // room for half a million names
	bigMarkerBytes = 256 << 10
)

// transaction finds the id of the write in a data file's name.
var transaction = regexp.MustCompile(`-tid-(\d+)-`)

// change is what a _committed_ marker holds: the names of files in its folder.
type change struct {
	Added   []string `json:"added"`
	Removed []string `json:"removed"`
}

func parseMarker(in io.Reader) (c change, err error) {
	content, err := io.ReadAll(io.LimitReader(in, maxMarkerBytes))
	if err != nil {
		return c, err
	}
	if json.Unmarshal(content, &c) != nil || c.Added == nil && c.Removed == nil {
		return c, fault.Data.Errorf("the commit marker does not list the files added and removed, in JSON of up to %d MiB (restore it, or write the folder again)", maxMarkerBytes>>20)
	}
	return c, nil
}

// markedFolder is what a folder's markers say of its files.
type markedFolder struct {
	files  map[string]string // the names, by path
	marked map[string]bool   // the writes that have a marker, by id
	// By name, and only of the files found.
	added, removed map[string]bool
}

func newMarkedFolder(folder store.LoggedFolder) *markedFolder {
	f := &markedFolder{files: folder.Files, marked: map[string]bool{}, added: map[string]bool{}, removed: map[string]bool{}}
	for _, name := range f.files {
		f.added[name] = false
	}
	for _, marker := range folder.Markers {
		_, name := split(marker.Path)
		f.marked[name[strings.LastIndex(name, "_")+1:]] = true
	}
	return f
}

func (f *markedFolder) apply(c change) {
	for _, name := range c.Added {
		if _, found := f.added[name]; found {
			f.added[name] = true
		}
	}
	for _, name := range c.Removed {
		if _, found := f.added[name]; found {
			f.removed[name] = true
		}
	}
}

// followMarkers leaves out the files that a commit removed, and those of a marked write that no commit added.
// A file whose write has no marker counts, for a vacuum removes the markers of old commits.
func (v *verdicts) followMarkers(ctx context.Context, source store.Source, logged []store.LoggedFolder) error {
	type commit struct {
		marker store.Object
		folder *markedFolder
	}
	var (
		folders []*markedFolder
		commits []commit
	)
	for _, folder := range logged {
		if len(folder.Markers) == 0 || len(folder.Files) == 0 {
			continue
		}
		folders = append(folders, newMarkedFolder(folder))
		for _, marker := range folder.Markers {
			// An empty one is left by a commit that was cancelled.
			if _, name := split(marker.Path); strings.HasPrefix(name, "_committed_") && marker.Size > 0 {
				commits = append(commits, commit{marker, folders[len(folders)-1]})
			}
		}
	}
	slices.SortFunc(commits, func(a, b commit) int { return strings.Compare(a.marker.Path, b.marker.Path) })
	var applying, holdingBig sync.Mutex
	err := work.Each(ctx, fetchers, len(commits), func(ctx context.Context, _, i int) error {
		if commits[i].marker.Size > bigMarkerBytes {
			holdingBig.Lock()
			defer holdingBig.Unlock()
		}
		return read(ctx, source, commits[i].marker, func(in io.Reader) error {
			c, err := parseMarker(in)
			applying.Lock()
			defer applying.Unlock()
			commits[i].folder.apply(c)
			return err
		})
	})
	for _, f := range folders {
		for path, name := range f.files {
			if id := transaction.FindStringSubmatch(name); f.removed[name] {
				v.replaced = append(v.replaced, path)
			} else if id != nil && f.marked[id[1]] && !f.added[name] {
				v.uncommitted = append(v.uncommitted, path)
			}
		}
	}
	return err
}
