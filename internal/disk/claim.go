package disk

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"time"
)

// AbandonedAfter is the age at which work in progress counts as a dead run's, where nothing else can tell.
const AbandonedAfter = 7 * 24 * time.Hour

// Claim is a file that a process keeps locked for as long as it needs it, and
// perhaps other files that are named after it. The system drops the lock
// however the process ends.
//
// Only the lock's holder removes or renames the file. So whoever gets the lock
// looks whether the file still has its name, and starts again if not.
//
// On a file system without locks, claims succeed and exclude nobody.
type Claim struct{ *File }

var errTaken = errors.New("another process has the file")

// NewClaim makes an empty file, whose path is the prefix, 26 random letters and digits, and the suffix.
func NewClaim(prefix, suffix string) (*Claim, error) {
	for {
		file, err := Create(prefix + rand.Text() + suffix)
		if err != nil {
			return nil, err
		}
		switch _, err := file.hold(); {
		case err == nil:
			return &Claim{file}, nil
		case !errors.Is(err, errTaken): // by a sweep, which came between the two steps
			(&Claim{file}).Release()
			return nil, err
		}
		_ = file.Close()
	}
}

// Lock claims a path that other processes may want too, and waits for its turn.
func Lock(ctx context.Context, path string) (*Claim, error) {
	const lookEvery = 5 * time.Millisecond
	for ctx.Err() == nil {
		file, err := openToLock("create", path, os.O_CREATE)
		if err != nil {
			return nil, err
		}
		if _, err = file.hold(); err == nil {
			return &Claim{file}, nil
		}
		_ = file.Close()
		if !errors.Is(err, errTaken) {
			if unused := inherit(path, true); unused != nil { // we may have made it
				unused.Release()
			}
			return nil, err
		}
		time.Sleep(lookEvery)
	}
	return nil, context.Cause(ctx)
}

func openToLock(op, path string, flags int) (*File, error) {
	file, err := openFile(op, path, flags|os.O_RDWR|onlyFiles, 0o666) // NFS locks only what is open for writing
	if errors.Is(err, fs.ErrPermission) {
		if file, err := openFile("open", path, os.O_RDONLY|onlyFiles, 0); err == nil { // another user's
			return file, nil
		}
	}
	return file, err
}

// hold locks the file, if the file system can, and sees that it still has its name.
func (f *File) hold() (locked bool, err error) {
	err = do("lock", f.Name(), f.tryLock)
	if locked = err == nil; !locked && !errors.Is(err, errors.ErrUnsupported) {
		return false, err
	}
	opened, err := f.Stat()
	if err != nil {
		return false, err
	}
	named, err := Lstat(f.Name())
	if errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(opened, named) {
		return false, errTaken
	}
	return locked, err
}

// Release removes the file and ends the claim. What cannot be removed is left to [Sweep].
func (c *Claim) Release() { _ = c.End(Remove) }

// End ends the claim, once dispose has removed or renamed the file.
func (c *Claim) End(dispose func(path string) error) error {
	if likeUnix {
		defer c.Close() // what was written has been synced, or is not needed
	} else if err := c.Close(); err != nil && !errors.Is(err, fs.ErrClosed) {
		return err
	}
	return dispose(c.Name())
}

// Sweep removes the claims in a folder that match and that nobody holds. Empty,
// unless nil, first removes what goes with one; if it fails, the claim stays for
// another time. Sweep returns the number of names that it had to read.
func Sweep(folder string, claims *regexp.Regexp, empty func(claim string) error) (names int) {
	listing, err := Open(folder)
	if err != nil {
		return 0
	}
	var found []string
	for {
		batch, _ := listing.os.Readdirnames(1024) // a sweep may miss some
		if len(batch) == 0 {
			break
		}
		names += len(batch)
		for _, name := range batch {
			if claims.MatchString(name) {
				found = append(found, name)
			}
		}
	}
	_ = listing.Close() // only read
	for _, name := range found {
		path := folder + string(filepath.Separator) + name // Join would be wrong for "link/.."
		switch c := inherit(path, isLocal(folder)); {
		case c == nil:
		case empty == nil || empty(path) == nil:
			c.Release()
		default:
			_ = c.Close()
		}
	}
	return names
}

// inherit takes over a claim if its owner has ended. A free lock proves that
// only on a local file system: on a shared one, each machine may have its own locks.
func inherit(path string, local bool) *Claim {
	file, err := openToLock("open", path, 0)
	if err != nil {
		return nil
	}
	if locked, err := file.hold(); err == nil {
		info, err := file.Stat()
		if err == nil && info.Mode().IsRegular() && (locked && local || time.Since(info.ModTime()) > AbandonedAfter) {
			return &Claim{file}
		}
	}
	_ = file.Close()
	return nil
}
