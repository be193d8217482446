package parquet_test

import (
	"bytes"
	"io"
	"strings"
	"testing"

	peer "github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/column/columntest"
	"github.com/sage-pipe/sage-pipe/formats/parquet"
)

func TestScanInABucketReadsWhatItAnnouncesOnce(t *testing.T) {
	const records = 2 << 20
	file := wideFile(t, records)
	bucket := columntest.NewBucket(file)
	f, err := parquet.Open(bucket, int64(len(file)))
	if err != nil {
		t.Fatal(err)
	}
	need := f.ScanMemory([]int{0})
	if cost := bucket.Spent(); cost.Waits > 2 {
		t.Errorf("opening cost %+v", cost)
	}
	count := 0
	err = scanParts(f, cacheOf(t, need), []int{0}, func(b *column.Batch) error {
		count += b.Len
		return nil
	})
	if cost := bucket.Spent(); err != nil || count != records || cost.Waits != 1 || cost.Read != cost.Announced || cost.Read > int64(len(file))*51/100 {
		t.Errorf("%d elements of %d bytes cost %+v: %v", count, len(file), cost, err)
	}
}

func TestEstimateCoversLargePagesAfterSmallOnes(t *testing.T) {
	type record struct {
		Name string `parquet:"name,plain,id(7)"`
	}
	var file bytes.Buffer
	w := peer.NewGenericWriter[record](&file, peer.PageBufferSize(1<<10), peer.Compression(&peer.Snappy))
	for _, size := range []int{1, 1, 1, 1, 1, 80, 1, 130} {
		records := make([]record, 60)
		for i := range records {
			records[i].Name = strings.Repeat("x", size<<10)
		}
		if _, err := w.Write(records); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	for _, in := range []io.ReaderAt{bytes.NewReader(file.Bytes()), columntest.NewBucket(file.Bytes())} {
		f, err := parquet.Open(in, int64(file.Len()))
		if err != nil {
			t.Fatal(err)
		}
		if id := f.Fields()[0].ID; id != 7 {
			t.Errorf("got field id %d, want 7", id)
		}
		if err := scanParts(f, cacheOf(t, f.ScanMemory([]int{0})), []int{0}, checkBatch); err != nil {
			t.Errorf("%T: %v", in, err)
		}
	}
}
