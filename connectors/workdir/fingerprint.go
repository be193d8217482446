package workdir

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/lake"
	"github.com/sage-pipe/sage-pipe/connectors/store"
)

// A file system's clock ticks at least this often. The coarse tick is assumed where a file's time is a multiple of 10 ms.
const fineTick, coarseTick = 20 * time.Millisecond, 2 * time.Second

// Fingerprint is a hash of a job's input files, which changes whenever they do.
type Fingerprint struct {
	Hash     string
	nextTick time.Time // any change from then on gives another hash
}

// NewFingerprint hashes the files' identities. For a local file it adds the time
// of its last status change, which unlike that of its content cannot be set back,
// and its inode: a new link or a renamed folder may lead to a file of the same times.
func NewFingerprint(ctx context.Context, tables [][]lake.File) (f Fingerprint, err error) {
	hash, latest := sha256.New(), time.Now().Add(coarseTick)
	for i, files := range tables {
		for _, file := range files {
			if ctx.Err() != nil {
				return f, context.Cause(ctx)
			}
			changed, inode := time.Unix(0, 0), uint64(0)
			if !store.IsURL(file.Path) {
				changed, inode = localStatus(file.Path)
			}
			nextTick := changed.Add(fineTick)
			if changed.Nanosecond()%int(10*time.Millisecond) == 0 {
				nextTick = changed.Add(coarseTick)
			}
			if nextTick.After(f.nextTick) && nextTick.Before(latest) { // a time in the future comes from another machine's clock, and is not waited for
				f.nextTick = nextTick
			}
			file.Path = KeyPath(file.Path)
			_, _ = fmt.Fprintln(hash, i, file.Identity(), changed.UnixNano(), inode) // writing to a hash never fails
		}
	}
	f.Hash = hex.EncodeToString(hash.Sum(nil))
	return f, nil
}

// WaitForClockTick waits until the file system's clock has moved on from the files' last changes.
// Call it before reading them: a rewrite within the same tick would keep the time, and so the hash.
func (f Fingerprint) WaitForClockTick(ctx context.Context) error {
	select {
	case <-time.After(time.Until(f.nextTick)):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// KeyPath returns a path in the form that keys and fingerprints hash, which is the same from any current folder.
// A URL stays as it is, since its canonical form lacks Azure's account.
func KeyPath(path string) string {
	if store.IsURL(path) {
		return strings.TrimRight(path, "/")
	}
	return store.Canonical(path)
}
