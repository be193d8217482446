package arrow

import (
	"bytes"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

func TestOffsetsFromLengthsCutAnywhere(t *testing.T) {
	lengths := memory.Bytes([]uint32{3 << 1, 0, 70_000 << 1, 5<<1 | 1, 2<<1 | 1, 1 << 1})
	want := memory.Bytes([]uint32{0, 3, 3, 70_010, 70_011})
	for size := 1; size <= len(lengths); size++ {
		var got []byte
		out := result.Output{Append: func(parts [][]byte) error {
			got = append(got, slices.Concat(parts...)...)
			return nil
		}}
		f := resultFile{resultFormat: &resultFormat{codec: result.Codecs["none"]}}
		err := f.writeStream(out, listLengthStream, func(write func([][]byte) error, _ ...int) error {
			return write(slices.Collect(slices.Chunk(lengths, size)))
		})
		if err != nil || !bytes.Equal(got, want) {
			t.Fatalf("in parts of %d bytes: %v, %v", size, got, err)
		}
	}
}
