package parquet_test

import (
	"fmt"
	"testing"

	peer "github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

func TestSlicesOfALargeRowGroupInAnyOrder(t *testing.T) {
	type record struct {
		ID   int32   `parquet:"id,optional"` // null for 0
		Name string  `parquet:"name,dict"`
		List []int32 `parquet:"list,list"`
	}
	names, records := []string{"a", "bb", "ccc"}, make([]record, 2<<20+5)
	for i := range records {
		records[i] = record{ID: int32(i % 1001), Name: names[i%3]}
	}
	records[len(records)-1].List = []int32{7}
	for version, pageBytes := range map[int]int{1: 50_000, 2: 10 << 20} {
		f := openBytes(t, peerFile(t, records, peer.DataPageVersion(version), peer.PageBufferSize(pageBytes)))
		if f.Parts() != 2 {
			t.Fatalf("got %d parts, want 2", f.Parts())
		}
		cache := cacheOf(t, 256<<20)
		for _, part := range []int{1, 1, 0, 1} {
			next, end := part*(len(records)/2), (part+1)*len(records)/2
			err := f.Scan(t.Context(), part, []int{0, 1}, cache, func(b *column.Batch) error {
				ids, names := &b.Vectors[0], &b.Vectors[1]
				for i := range b.Len {
					want, null := &records[next], ids.Null != nil && ids.Null[i]
					if b.Record(i) != int64(next) || null != (want.ID == 0) || !null && ids.Words[i] != uint64(want.ID) || string(names.At(i)) != want.Name {
						return fmt.Errorf("record %d is wrong", next)
					}
					next++
				}
				return checkBatch(b)
			})
			if err != nil || next != end {
				t.Fatalf("version %d: part %d ended at %d, not %d, with error %v", version, part, next, end, err)
			}
		}
		wantLines(t, f, cache, []string{fmt.Sprintf("%d:7 ", len(records)-1)}, 2)
	}
}
