package publish

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"io"
	"os"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/process"
)

// claim is stored in a bucket, to say which run a lock or some staged files belong to.
type claim struct {
	Run     string `json:"run"`
	Renewal int    `json:"renewal"` // counts the writes, so that each gives the lock a new version
	Host    string `json:"host"`    // where Process has its meaning; empty if unknown
	Process int    `json:"process"`
}

func newClaim() claim {
	return claim{Run: rand.Text(), Host: process.UniqueHost(), Process: os.Getpid()}
}

func (c claim) isDead() bool { return process.HasEnded(c.Host, c.Process) }

// readClaim returns an empty claim if the object cannot be read as one.
func readClaim(ctx context.Context, s store.Source, object store.Object) (c claim) {
	const longestClaim = 4 << 10
	file, err := s.Open(ctx, object)
	if err != nil { // it may just have been renewed
		return claim{}
	}
	defer file.Close() // only read
	if json.NewDecoder(io.NewSectionReader(file, 0, min(object.Size, longestClaim))).Decode(&c) != nil {
		return claim{}
	}
	return c
}
