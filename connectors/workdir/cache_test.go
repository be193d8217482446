package workdir

import (
	"sync/atomic"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
)

func TestABucketServesOnlyTheBlocksNeededAndEachOnce(t *testing.T) {
	const n, needed = 1000, 100
	s, bucket := storetest.New(t)
	e := openFolder(t, s, "s3://bucket/work", "1")
	g := saveOnes(t, e, "inputs", n)
	var fetched atomic.Int64
	bucket.Hook(func(r storetest.Request) error {
		fetched.Add(r.Size)
		return nil
	})
	buffer := make([]byte, g.Left.BufferSize())
	for range 3 {
		for i := 500; i < 500+needed; i++ {
			if rows := must(g.Left.Read(i, buffer)); rows.IDs[0] != uint32(i) || len(rows.Cols) != n {
				t.Fatalf("block %d has row %d", i, rows.IDs[0])
			}
		}
	}
	if blocks := fetched.Load() / int64(len(buffer)); blocks < needed || blocks > needed+piecesAhead {
		t.Errorf("fetched %d blocks to read %d", blocks, needed)
	}
	if blocks := g.Fetched() / int64(4*n); blocks < needed || blocks > needed+2*piecesAhead { // and the index
		t.Errorf("reports %d blocks to read %d", blocks, needed)
	}

	check(s.Remove(t.Context(), e.path(g.Manifest.Left.Name)))
	if _, err := g.Left.Read(0, buffer); !IsDamage(g.Diagnose(t.Context(), err)) {
		t.Errorf("a file that went while it was open gives %v", err)
	}
}
