package store

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/internal/work"
)

// classify learns whether these folders, and those above them, are tables.
func (t *tree) classify(ctx context.Context, folders []location) error {
	type probe struct {
		folder location
		sign   tableSign
		found  bool
		isSink bool
	}
	var probes []probe
	for _, folder := range folders {
		for ; ; folder = folder.parent() {
			if _, known := t.kinds[folder.place()]; known {
				break
			}
			t.kinds[folder.place()] = ""
			for _, sign := range tableSigns {
				if c := t.listed[folder.place()]; c == nil || c.hasFolder(folder.key+sign.folder) {
					probes = append(probes, probe{folder: folder, sign: sign, found: c != nil && sign.file == nil})
				}
			}
		}
	}
	err := work.Each(ctx, maxRequests, len(probes), func(ctx context.Context, _, i int) (err error) {
		switch p := &probes[i]; {
		case p.found:
		case p.sign.folder == deltaLog:
			p.found, p.isSink, err = t.showsLogs(ctx, p.folder)
		default:
			p.found, err = t.shows(ctx, p.folder, p.sign)
		}
		return err
	})
	for _, p := range slices.Backward(probes) {
		if p.found {
			t.kinds[p.folder.place()] = p.sign.kind
		}
		if p.isSink {
			t.sinks[p.folder.place()] = true
		}
	}
	return err
}

func (t *tree) shows(ctx context.Context, folder location, sign tableSign) (found bool, err error) {
	query := Query{Delimiter: "/", Limit: pageSize}
	if sign.file == nil {
		query.Limit = 1
	}
	err = t.buckets.pages(ctx, folder.at(folder.key+sign.folder+"/"), query, func(page Page) bool {
		if sign.file == nil {
			found = len(page.Files)+len(page.Folders) > 0
		} else {
			found = slices.ContainsFunc(page.Files, func(file Object) bool { return sign.file.MatchString(folder.at(file.Path).name()) })
		}
		return !found
	})
	if errors.Is(err, fs.ErrPermission) { // rights often end at the folder that was named
		return false, nil
	}
	return found, err
}

// showsLogs looks for Delta's log and for a sink's. One request finds both, as their names start alike.
func (t *tree) showsLogs(ctx context.Context, folder location) (isDelta, isSink bool, err error) {
	whole := false
	if !strings.HasSuffix(folder.Name, "--x-s3") { // S3's directory buckets list only prefixes that end in a slash
		err = t.buckets.pages(ctx, folder.at(folder.key+"_"), Query{Delimiter: "/", Limit: pageSize}, func(page Page) bool {
			isDelta = slices.Contains(page.Folders, folder.key+deltaLog+"/")
			isSink = slices.Contains(page.Folders, folder.key+sinkLog+"/")
			whole = page.Next == ""
			return false
		})
	}
	if errors.Is(err, fs.ErrPermission) { // rights often end at the folder that was named
		return false, false, nil
	} else if err != nil || whole {
		return isDelta, isSink, err
	}
	if isDelta, err = t.shows(ctx, folder, tableSign{folder: deltaLog}); err == nil {
		isSink, err = t.shows(ctx, folder, tableSign{folder: sinkLog})
	}
	return isDelta, isSink, err
}
