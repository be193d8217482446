package publish

import (
	"context"
	"errors"
	"io/fs"
	"path"
	"regexp"
	"strings"
	"syscall"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/disk"
)

const claimSuffix = ".lock"

var (
	// A staging folder's claim, or a target's.
	claimPattern  = regexp.MustCompile(`^` + regexp.QuoteMeta(stagingPrefix) + `([A-Z2-7]{26}|[0-9a-f]{16})` + regexp.QuoteMeta(claimSuffix) + `$`)
	stagedPattern = regexp.MustCompile(`^\d+\.partial$`)
	// What a run has in a bucket: its claim, which starts the names of its staged files, or a piece of an upload.
	objectPattern = regexp.MustCompile(`^(` + regexp.QuoteMeta(stagingPrefix) + `(?:upload-)?[A-Z2-7]{26})(-.*)?$`)
)

// sweep removes the staging folders that killed runs left in a folder, whatever their targets.
func (o Options) sweep(parent string) {
	disk.Sweep(parent, claimPattern, func(claim string) error { return o.removeOurs(strings.TrimSuffix(claim, claimSuffix)) })
}

// removeOurs removes a hidden folder: one of staged files, or an output that was
// replaced. It judges each file anew, and one that is not ours keeps the folder.
func (o Options) removeOurs(dir string) error {
	folder, err := disk.OpenFolder(dir)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil
	} else if err != nil {
		return err
	}
	kept, err := o.emptyOfOurs(folder)
	folder.Close()
	if kept || err != nil {
		return err
	}
	return disk.RemoveFolder(dir)
}

func (o Options) emptyOfOurs(folder *disk.Folder) (kept bool, err error) {
	files, err := folder.List()
	if err != nil {
		return false, err
	}
	for _, file := range files {
		staged := stagedPattern.MatchString(file.Name())
		if staged && file.IsDir() && folder.Remove(file) == nil {
			continue // an empty folder whose place a single file took
		}
		ours := staged && file.Mode().IsRegular()
		if !ours {
			ours, err = o.isOurPart(folder, file)
		}
		if ours && err == nil {
			err = folder.Remove(file)
		}
		if err != nil {
			return false, err
		}
		kept = kept || !ours
	}
	return kept, nil
}

// sweep removes what dead runs left where this one stages: those of this
// machine that have ended, and any that wrote nothing for a long time.
func (s *bucketStage) sweep(folder string) {
	const longestListing = 2 * time.Second // a crowded folder is not worth the time or the memory
	ctx, cancel := context.WithTimeout(s.ctx, longestListing)
	defer cancel()
	files, _, err := s.options.Store.Children(ctx, folder)
	if err != nil {
		return
	}
	runs := map[string][]store.Object{}
	var now time.Time // by the store's clock
	for _, file := range files {
		if file.Path == s.prefix {
			now = file.Modified
		} else if match := objectPattern.FindStringSubmatch(path.Base(file.Path)); match != nil {
			runs[match[1]] = append(runs[match[1]], file)
		}
	}
	for name, files := range runs {
		var paths []string
		old := true
		for _, file := range files {
			paths, old = append(paths, file.Path), old && now.Sub(file.Modified) > disk.AbandonedAfter
		}
		if old || path.Base(paths[0]) == name && readClaim(ctx, s.options.Store, files[0]).isDead() {
			discard(s.ctx, s.options.Store, paths...)
		}
	}
}
