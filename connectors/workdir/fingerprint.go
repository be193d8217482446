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

// A file system dates changes by a clock that ticks at least this often: the second if it shows whole seconds.
const fineTick, coarseTick = 20 * time.Millisecond, 2 * time.Second

// Fingerprint stands for the files of a job's tables.
type Fingerprint struct {
	Hash    string
	settled time.Time // any change from then on gives another hash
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
			settled := changed.Add(fineTick)
			if changed.Nanosecond()%int(10*time.Millisecond) == 0 {
				settled = changed.Add(coarseTick)
			}
			if settled.After(f.settled) && settled.Before(latest) { // a later one is by another machine's clock
				f.settled = settled
			}
			file.Path = Spelling(file.Path)
			_, _ = fmt.Fprintln(hash, i, file.Identity(), changed.UnixNano(), inode) // a hash takes all
		}
	}
	f.Hash = hex.EncodeToString(hash.Sum(nil))
	return f, nil
}

// Settle waits until no file can be rewritten within the tick of its last
// change, which would go unnoticed. The files are to be read after it.
func (f Fingerprint) Settle(ctx context.Context) error {
	select {
	case <-time.After(time.Until(f.settled)):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// Spelling returns a path as keys hold it: the same from any current folder.
// A URL stays as it is, since its canonical form lacks Azure's account.
func Spelling(path string) string {
	if store.IsURL(path) {
		return strings.TrimRight(path, "/")
	}
	return store.Canonical(path)
}
