package publish

import (
	"context"
	"errors"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// requestsAtOnce is for requests that carry next to no data.
const requestsAtOnce = 16

// listing is what a bucket has at the output's path.
type listing struct {
	isFolder bool
	files    []store.Object // without markers, locks and staged files
	folders  []string       // those that hold a file
	locked   bool
}

func (l listing) hasSuccess() bool { return slices.ContainsFunc(l.files, isSuccess) }

func isSuccess(file store.Object) bool { return path.Base(file.Path) == successName }

// checkBucket is [Check] for a URL.
func checkBucket(ctx context.Context, o output) (skip bool, err error) {
	if err := store.CheckURL(o.Path); err != nil {
		return false, err
	}
	if input := overlappingURL(o); input != "" {
		return false, o.overlaps(input)
	}
	l, err := list(ctx, o)
	if err != nil {
		return false, err
	}
	return l.examine(ctx, o, l.locked, func(file store.Object) bool {
		// Another run is replacing it. Publishing will examine what that one leaves.
		now, err := o.Store.Stat(ctx, file.Path)
		return errors.Is(err, fs.ErrNotExist) || err == nil && now.Version != file.Version
	})
}

func overlappingURL(o output) string {
	target := store.Canonical(o.Path) + "/"
	_, part, _ := strings.Cut(target+o.partName(0), "://")
	for _, input := range o.Inputs {
		if !store.IsURL(input) {
			continue
		}
		source := store.Canonical(input) + "/"
		vendor, glob, _ := strings.Cut(source, "://")
		if strings.HasPrefix(source, target) || strings.HasPrefix(target, source) ||
			strings.HasPrefix(target, vendor+"://") && globCovers(glob, part) {
			return input
		}
	}
	return ""
}

// list looks for both a file and a folder, since a bucket can have both under one name.
func list(ctx context.Context, o output) (listing, error) {
	// Credentials for a single file need not allow listing a folder of its name, nor the reverse.
	absent := func(err error, asked bool) bool {
		return errors.Is(err, fs.ErrNotExist) || !asked && errors.Is(err, fs.ErrPermission)
	}
	l, err := listFolder(ctx, o.Store, o.Path)
	if err != nil && !absent(err, !o.SingleFile) {
		return l, unusable(o, err)
	}
	if _, name := split(o.Path); name == "" || o.SingleFile && len(l.files)+len(l.folders) > 0 {
		return l, nil
	}
	switch file, err := o.Store.Stat(ctx, strings.TrimRight(o.Path, "/")); {
	case absent(err, o.SingleFile):
	case err != nil:
		return l, unusable(o, err)
	case o.SingleFile || file.Size > 0: // an empty one marks the folder
		return listing{files: []store.Object{file}}, nil
	}
	return l, nil
}

func listFolder(ctx context.Context, s store.Store, folder string) (listing, error) {
	l := listing{isFolder: true}
	files, folders, err := s.Children(ctx, folder)
	if err != nil {
		return l, err
	}
	for _, file := range files {
		name := path.Base(file.Path)
		l.locked = l.locked || name == lockName
		marker := file.Size == 0 && (strings.HasSuffix(file.Path, "/") || strings.HasSuffix(name, "_$folder$"))
		if !marker && !strings.HasPrefix(name, stagingPrefix) {
			l.files = append(l.files, file)
		}
	}
	for _, folder := range folders {
		below, err := listFolder(ctx, s, folder)
		if err != nil {
			return l, err
		}
		if len(below.files)+len(below.folders) > 0 {
			l.folders = append(l.folders, folder)
			break // one is enough to refuse
		}
	}
	return l, nil
}

// examine applies the rules for an existing output. Swapping says that another run holds
// the lock, or left it behind. A file that cannot be read is passed over if ignore, unless nil, says so.
func (l listing) examine(ctx context.Context, o output, swapping bool, ignore func(store.Object) bool) (skip bool, err error) {
	if len(l.files)+len(l.folders) == 0 {
		return false, nil
	}
	unfinished := swapping && l.isFolder && !o.SingleFile && !l.hasSuccess()
	if !unfinished {
		complete := l.hasSuccess() || !l.isFolder && l.files[0].Size > 0
		if skip, err := o.applyIfExists(l.isFolder, complete); skip || err != nil {
			return skip, err
		}
	}
	if len(l.folders) > 0 {
		return false, o.foreign(l.folders[0])
	}
	return false, work.Each(ctx, requestsAtOnce, len(l.files), func(ctx context.Context, _, i int) error {
		file := l.files[i]
		ours, err := isOurObject(ctx, o, file, unfinished)
		switch {
		case err != nil && (ignore == nil || !ignore(file)):
			return unusable(o, err)
		case err == nil && !ours:
			return o.foreign(file.Path)
		}
		return nil
	})
}

func isOurObject(ctx context.Context, o output, object store.Object, unfinished bool) (bool, error) {
	if ours, decided := isOursByName(path.Base(object.Path), object.Size); decided && !o.SingleFile {
		return ours, nil
	}
	if unfinished && object.Size == 0 { // as Azure leaves a copy that was cut short
		return true, nil
	}
	file, err := o.Store.Open(ctx, object)
	if err != nil {
		return false, err
	}
	defer func() { _ = file.Close() }() // only read
	return o.IsOurs(object.Path, file, file.Size())
}

// split returns the folder above a URL, and its last name. A bucket's root is its own parent, and has no name.
func split(url string) (parent, name string) {
	url = strings.TrimRight(url, "/")
	slash := strings.LastIndex(url, "/")
	if slash < strings.Index(url, "://")+len("://") {
		return url, ""
	}
	return url[:slash], url[slash+1:]
}
