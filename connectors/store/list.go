package store

import (
	"context"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const pageSize = 1000

// content is what lies directly in a folder of a bucket, by key.
type content struct {
	files   []Object
	folders []string
}

// tidy sorts the content, and drops the empty objects that stand for folders.
func (c *content) tidy() {
	slices.SortFunc(c.folders, func(a, b string) int { return strings.Compare(a[:len(a)-1], b[:len(b)-1]) })
	c.folders = slices.Compact(c.folders)
	slices.SortFunc(c.files, byPath)
	c.files = slices.DeleteFunc(c.files, func(file Object) bool {
		return strings.HasSuffix(file.Path, "/") || file.Size == 0 && c.hasFolder(file.Path)
	})
}

// hasFolder takes a key without its last slash.
func (c *content) hasFolder(key string) bool {
	_, found := slices.BinarySearchFunc(c.folders, key, func(folder, key string) int { return strings.Compare(folder[:len(folder)-1], key) })
	return found
}

// pages yields the pages of a listing for as long as more returns true.
func (b *Buckets) pages(ctx context.Context, folder location, query Query, more func(Page) bool) error {
	for query.Prefix = folder.key; ; {
		var page Page
		err := b.retry(ctx, folder, func(a *attempt) (err error) {
			page, err = a.List(a, query)
			return err
		})
		if err != nil || !more(page) || page.Next == "" {
			return err
		} else if page.Next == query.Token {
			return fault.Storage.Errorf("%s: the server's listing does not advance", folder)
		}
		query.Token = page.Next
	}
}

func (b *Buckets) list(ctx context.Context, folder location) (*content, error) {
	c := &content{}
	err := b.pages(ctx, folder, Query{Delimiter: "/", Limit: pageSize}, func(page Page) bool {
		c.files, c.folders = append(c.files, page.Files...), append(c.folders, page.Folders...)
		return true
	})
	c.folders = slices.DeleteFunc(c.folders, func(key string) bool { return len(key) <= len(folder.key) })
	c.tidy()
	return c, err
}

// tree is what one Find has seen of the buckets.
type tree struct {
	buckets *Buckets
	listed  map[place]*content
	kinds   map[place]string // of table; empty for a plain folder
	sinks   map[place]bool   // the unlisted folders that hold a Spark streaming sink's log
}

// load lists folders side by side.
func (t *tree) load(ctx context.Context, folders []location) error {
	siblings := map[location]int{}
	folders = t.unlisted(folders)
	for _, folder := range folders {
		siblings[folder.parent()]++
	}
	for parent, n := range siblings {
		// One flat listing may replace many, unless it would look into folders that are not wanted.
		if c := t.listed[parent.place()]; c != nil && n > maxRequests && n >= len(visibleFolders(parent, c)) {
			if err := t.loadFlat(ctx, parent, n/maxRequests); err != nil {
				return err
			}
		}
	}
	folders = t.unlisted(folders)
	contents := make([]*content, len(folders))
	err := work.Each(ctx, maxRequests, len(folders), func(ctx context.Context, _, i int) (err error) {
		contents[i], err = t.buckets.list(ctx, folders[i])
		return err
	})
	if err != nil {
		return err
	}
	for i, folder := range folders {
		t.listed[folder.place()] = contents[i]
	}
	return nil
}

func (t *tree) unlisted(folders []location) []location {
	seen := map[place]bool{}
	return slices.DeleteFunc(slices.Clone(folders), func(l location) bool {
		skip := seen[l.place()] || t.listed[l.place()] != nil
		seen[l.place()] = true
		return skip
	})
}

func visibleFolders(parent location, c *content) (folders []location) {
	for _, key := range c.folders {
		if folder := parent.at(key); !hidden(folder.name()) {
			folders = append(folders, folder)
		}
	}
	return folders
}

// loadFlat lists all below a folder, unless that takes more than so many pages.
func (t *tree) loadFlat(ctx context.Context, top location, pages int) error {
	below := map[string]*content{top.key: {}}
	var enter func(folder location) *content
	enter = func(folder location) *content {
		if below[folder.key] == nil {
			parent := enter(folder.parent())
			parent.folders, below[folder.key] = append(parent.folders, folder.key), &content{}
		}
		return below[folder.key]
	}
	whole := false
	err := t.buckets.pages(ctx, top, Query{Limit: pageSize}, func(page Page) bool {
		for _, file := range page.Files {
			c := enter(top.at(file.Path[:strings.LastIndex(file.Path, "/")+1]))
			c.files = append(c.files, file)
		}
		whole, pages = page.Next == "", pages-1
		return pages > 0
	})
	if err != nil || !whole {
		return err
	}
	for key, c := range below {
		if at := top.at(key).place(); t.listed[at] == nil {
			c.tidy()
			t.listed[at] = c
		}
	}
	return nil
}
