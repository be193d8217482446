package parquet_test

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"
	"testing"

	peer "github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

func peerFile[T any](t testing.TB, records []T, options ...peer.WriterOption) []byte {
	t.Helper()
	var file bytes.Buffer
	if err := peer.Write(&file, records, options...); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func openBytes(t testing.TB, file []byte) column.File {
	t.Helper()
	f, err := parquet.Open(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func cacheOf(t testing.TB, budget int64) *column.Cache {
	cache := &column.Cache{Arena: memory.NewLedger(budget).NewArena()}
	t.Cleanup(cache.Arena.Free)
	return cache
}

func supportedColumns(f column.File) (columns []int) {
	for c, field := range f.Fields() {
		if field.Type != column.Unsupported {
			columns = append(columns, c)
		}
	}
	return columns
}

func scanParts(f column.File, cache *column.Cache, columns []int, yield func(*column.Batch) error) error {
	for part := range f.Parts() {
		if err := f.Scan(context.Background(), part, columns, cache, yield); err != nil {
			return err
		}
	}
	return nil
}

// scanLines returns a line for each element: its record, a colon, and its columns, each followed by a space.
func scanLines(f column.File, cache *column.Cache, columns ...int) (lines []string, err error) {
	err = scanParts(f, cache, columns, func(b *column.Batch) error {
		for i := range b.Len {
			line := strconv.FormatInt(b.Record(i), 10) + ":"
			for k, c := range columns {
				line += elementText(f.Fields()[c].Type, &b.Vectors[k], i) + " "
			}
			lines = append(lines, line)
		}
		return checkBatch(b)
	})
	return lines, err
}

func checkBatch(b *column.Batch) error {
	if b.Len == 0 || b.Len > column.BatchLen {
		return fmt.Errorf("a batch has %d elements", b.Len)
	}
	for _, v := range b.Vectors {
		if len(v.Words)+len(v.Ends) != b.Len || v.Null != nil && !slices.Contains(v.Null, true) {
			return fmt.Errorf("a vector of a batch of %d is malformed", b.Len)
		}
		for i := range v.Ends {
			if n := len(v.At(i)); len(v.Bytes) > column.BatchBytes && n > 0 && n < len(v.Bytes) {
				return fmt.Errorf("several strings take %d bytes", len(v.Bytes))
			}
		}
	}
	return nil
}

// elementText gives bytes in hexadecimal, floats as their bits and decimals unscaled.
func elementText(kind column.Type, v *column.Vector, i int) string {
	switch {
	case v.Null != nil && v.Null[i]:
		return "null"
	case kind.IsBytes() || kind == column.WideDecimal:
		return fmt.Sprintf("%x", v.At(i))
	case kind == column.Decimal:
		n := big.NewInt(v.High[i])
		return n.Lsh(n, 64).Add(n, new(big.Int).SetUint64(v.Words[i])).String()
	case kind == column.Int || kind == column.Date || kind.IsTimestamp():
		return strconv.FormatInt(int64(v.Words[i]), 10)
	case kind == column.Float && math.IsNaN(math.Float64frombits(v.Words[i])):
		return "nan"
	}
	return strconv.FormatUint(v.Words[i], 10)
}

func wantLines(t *testing.T, f column.File, cache *column.Cache, want []string, columns ...int) {
	t.Helper()
	got, err := scanLines(f, cache, columns...)
	if err != nil {
		t.Fatal(err)
	}
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("element %d is %.200q, want %.200q", i, got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("got %d elements, want %d", len(got), len(want))
	}
}
