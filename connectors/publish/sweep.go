package publish

import (
	"errors"
	"io/fs"
	"regexp"
	"strings"
	"syscall"

	"github.com/sage-pipe/sage-pipe/internal/disk"
)

const claimSuffix = ".lock"

var (
	// A staging folder's claim, or a target's.
	claimPattern    = regexp.MustCompile(`^` + regexp.QuoteMeta(stagingPrefix) + `([A-Z2-7]{26}|[0-9a-f]{16})` + regexp.QuoteMeta(claimSuffix) + `$`)
	stagedPattern   = regexp.MustCompile(`^\d+\.partial$`)
	heldOpenPattern = regexp.MustCompile(`^\.nfs[0-9A-Fa-f.]{4,}$`)
	// What a run has in a bucket: its claim, which starts the names of its staged files, or a piece of an upload.
	objectPattern = regexp.MustCompile(`^(` + regexp.QuoteMeta(stagingPrefix) + `(?:upload-)?[A-Z2-7]{26})(-.*)?$`)
)

// sweepLocal removes the staging folders that killed runs left in a folder, whatever their targets.
func sweepLocal(o output, parent string) {
	disk.Sweep(parent, claimPattern, func(claim string) error { return removeOurs(o, claimedFolder(claim)) })
}

func claimedFolder(claim string) string { return strings.TrimSuffix(claim, claimSuffix) }

// removeClaimed removes a staging folder and its claim. If that fails, a later run sweeps them away.
// Without a descriptor to list the folder, it removes the first staged files by their names.
func removeClaimed(o output, claim *disk.Claim, staged int) {
	dir := claimedFolder(claim.Name())
	err := removeOurs(o, dir)
	if errors.Is(err, syscall.EMFILE) {
		for i := range staged {
			_ = disk.Remove(stagedIn(dir, i)) // if it stays, removing the folder fails
		}
		err = disk.RemoveFolder(dir)
	}
	if err == nil {
		claim.Release()
	} else {
		_ = claim.Close()
	}
}

// isHeldOpen reports whether a file is a deleted one, which NFS keeps under another name until its last reader closes it.
func isHeldOpen(file fs.FileInfo) bool {
	return file.Mode().IsRegular() && heldOpenPattern.MatchString(file.Name())
}

// removeOurs removes a hidden folder of staged files, or of a replaced output. It checks
// each file again: one that sage-pipe did not write stays, and so does the folder.
func removeOurs(o output, dir string) error {
	folder, err := disk.OpenFolder(dir)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil
	} else if err != nil {
		return err
	}
	kept, err := removeOurFiles(o, folder)
	folder.Close()
	if kept || err != nil {
		return err
	}
	return disk.RemoveFolder(dir)
}

func removeOurFiles(o output, folder *disk.Folder) (kept bool, err error) {
	files, err := folder.List()
	if err != nil {
		return false, err
	}
	for _, file := range files {
		if isHeldOpen(file) {
			_ = folder.Remove(file) // if it stays, removing the folder fails
			continue
		}
		staged := stagedPattern.MatchString(file.Name())
		if staged && file.IsDir() && folder.Remove(file) == nil {
			continue // an empty folder whose place a single file took
		}
		ours := staged && file.Mode().IsRegular()
		if !ours {
			ours, err = isOurPart(o, folder, file)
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
