package arrow

import (
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/column/columntest"
)

func TestManyBatchesInABucketTakeFewWaits(t *testing.T) {
	const batches = 200
	repeated := func(json string) string { return "[" + strings.Repeat(json+",", 49) + json + "]" }
	one := record(
		parse(t, i64, repeated("7,null")), parse(t, utf8, repeated(`"unread","too"`)),
		coded(t, repeated("1,0"), parse(t, utf8, `["a","b"]`)), parse(t, arrow.ListOf(utf8), repeated(`["x"],["y"]`)))
	columns := []int{0, 2, 3}
	for form, data := range everyForm(t, slices.Repeat([]arrow.Record{one}, batches)...) {
		bucket := columntest.NewBucket(data)
		f, err := Open(bucket, int64(len(data)))
		must(t, err)
		need := f.ScanMemory(columns)
		if cost := bucket.Spent(); cost.Waits > 22 {
			t.Errorf("%s: opening cost %+v", form, cost)
		}
		var next int64
		must(t, scanAll(f, columns, need, func(b *column.Batch) {
			for i := range b.Len {
				got := spell(column.Int, b.Vectors[0], i) + spell(column.String, b.Vectors[1], i) + spell(column.String, b.Vectors[2], i)
				if b.Record(i) != next || got != []string{"7bx", "nullay"}[next%2] {
					t.Fatalf("%s: record %d is %s", form, next, got)
				}
				next++
			}
		}))
		if cost := bucket.Spent(); next != 100*batches || cost.Waits > 10 || cost.Read != cost.Announced {
			t.Errorf("%s: %d records cost %+v", form, next, cost)
		}
	}
}
