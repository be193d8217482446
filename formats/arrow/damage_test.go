package arrow

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	arrays "github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/endian"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/column/columntest"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

func wantData(t *testing.T, err error, message string) {
	t.Helper()
	if fault.KindOf(err) != fault.Data || !strings.Contains(err.Error(), message) {
		t.Fatalf("got %v, want a data error with %q", err, message)
	}
}

// samples are two batches of three records, whose first column has no null.
func samples(t testing.TB) map[string][]byte {
	const text = `["a", null, "more than twelve bytes"]`
	r := record(parse(t, i64, "[1, 2, 3]"), coded(t, "[2, null, 0]", parse(t, utf8, text)), parse(t, arrow.BinaryTypes.StringView, text),
		parse(t, arrow.ListOf(&arrow.Decimal256Type{Precision: 9}), `[["1", null], null, []]`))
	return everyForm(t, r, r)
}

// nestedSamples are like samples, with a column of each nested and temporal kind.
func nestedSamples(t testing.TB) map[string][]byte {
	event := structOf("at", seconds, "amount", &arrow.Decimal256Type{Precision: 50})
	r := record(parse(t, i64, "[1, 2, 3]"),
		parse(t, structOf("events", arrow.LargeListOf(event)), `[{"events": [{"at": 1, "amount": "2"}, null]}, null, {"events": null}]`),
		parse(t, arrow.MapOf(utf8, arrow.PrimitiveTypes.Date64), `[[{"key": "a", "value": "2020-01-01"}], null, []]`),
		parse(t, mlVector, `[{"type": 1, "values": [1, 2]}, null, {"type": 0, "size": 9, "indices": [4], "values": [3]}]`))
	return everyForm(t, r, r)
}

// readAny scans the first readable columns together and each nested one alone, and counts the elements of the first.
func readAny(in io.ReaderAt, size int) (count int, err error) {
	f, err := Open(in, int64(size))
	if err != nil {
		return 0, err
	}
	var columns, nested []int
	for i, field := range f.Fields() {
		if field.Type == column.Unsupported {
			continue
		}
		if field.Nested && len(nested) < 8 {
			nested = append(nested, i)
		} else if len(columns) < 4 {
			columns = append(columns, i)
		}
	}
	if len(columns) == 0 || columns[0] != 0 || f.Fields()[0].List {
		return 0, fault.Data.Errorf("the first column is gone")
	}
	f.ScanMemory(columns)
	const budget = 2 << 30 // enough for every decoder to claim the largest window
	if err := scanAll(f, columns, budget, func(*column.Batch) {}); err != nil {
		return 0, err
	}
	for _, i := range nested {
		f.ScanMemory([]int{0, i})
		if err := scanAll(f, []int{0, i}, budget, func(*column.Batch) {}); err != nil {
			return 0, err
		}
	}
	err = scanAll(f, columns[:1], budget, func(b *column.Batch) { count += b.Len })
	return count, err
}

func TestEveryCutIsRefused(t *testing.T) {
	for _, data := range samples(t) {
		for size := range data {
			_, err := open(data[:size])
			wantData(t, err, "cut off")
		}
	}
}

func TestNoDamagedByteShortensTheTable(t *testing.T) {
	all := samples(t)
	all["nested stream"] = nestedSamples(t)["plain stream"]
	for form, change := range map[string]byte{"plain file": 0xff, "plain stream": 0x40, "zstd stream": 0x08, "lz4 file": 0x01, "nested stream": 0x04} {
		data := all[form]
		for i := range data {
			data[i] ^= change
			if count, err := readAny(bytes.NewReader(data), len(data)); err == nil && count != 6 || err != nil && fault.KindOf(err) != fault.Data {
				t.Errorf("%s, byte %d: %d records, %v", form, i, count, err)
			}
			data[i] ^= change
		}
	}
}

func TestFooterThatLeavesOutBatches(t *testing.T) {
	data := samples(t)["plain file"]
	footer, err := (&file{in: bytes.NewReader(data), size: int64(len(data))}).readFooter()
	must(t, err)
	count := data[len(data)-10-len(footer.bytes):][footer.child(footerBatches).at:]
	for listed := range uint32(2) {
		binary.LittleEndian.PutUint32(count, listed)
		_, err = open(data)
		wantData(t, err, "the footer leaves out the batch")
	}
}

func TestRefusalsByName(t *testing.T) {
	ids := record(parse(t, i64, "[1]"))
	stream := writeStream(t, nil, ids)
	for message, data := range map[string][]byte{
		"Feather v1":                   []byte("FEA1\x00\x00\x00\x00FEA1"),
		"big-endian":                   writeFile(t, nil, arrays.NewRecord(ids.Schema().WithEndianness(endian.BigEndian), ids.Columns(), 1)),
		"no end marker":                stream[:len(stream)-8],
		"follow the end of the stream": bytes.Repeat(stream, 2),
		"more digits than its type":    writeStream(t, nil, record(retyped(parse(t, &arrow.Decimal256Type{Precision: 60}, `["1e50"]`), &arrow.Decimal256Type{Precision: 38}))),
		"row 2: column c0: the timestamp of 9223372036854776 seconds":  writeStream(t, nil, record(retyped(parse(t, i64, "[9223372036854775, 9223372036854776]"), seconds))),
		"row 2: column c0: the timestamp of -9223372036854776 seconds": writeStream(t, nil, record(retyped(parse(t, i64, "[-9223372036854775, -9223372036854776]"), seconds))),
		"row 1: column c0: the date64 of -1 milliseconds":              writeStream(t, nil, record(retyped(parse(t, i64, "[-1]"), arrow.PrimitiveTypes.Date64))),
		"index -1 is outside": writeStream(t, nil, record(coded(t, "[-1]", parse(t, utf8, `["a"]`)))),
	} {
		_, err := lines(data, 0)
		wantData(t, err, message)
	}
}

// failing fails one read, after letting some pass.
type failing struct {
	io.ReaderAt
	passes int
}

var errStorage = errors.New("the disk failed")

func (f *failing) ReadAt(to []byte, at int64) (int, error) {
	if f.passes--; f.passes == -1 {
		return 0, errStorage
	}
	return f.ReaderAt.ReadAt(to, at)
}

func TestReadErrorsPassThrough(t *testing.T) {
	for form, data := range samples(t) {
		for passes := 0; ; passes++ {
			in := &failing{bytes.NewReader(data), passes}
			f, err := Open(in, int64(len(data)))
			if err == nil {
				err = scanAll(f, []int{0, 1, 2, 3}, 64<<20, func(*column.Batch) {})
			}
			if in.passes >= 0 {
				must(t, err)
				break
			}
			if !errors.Is(err, errStorage) || err.Error() != errStorage.Error() {
				t.Fatalf("%s, read %d: got %v", form, passes, err)
			}
		}
	}
}

func TestCancellation(t *testing.T) {
	f, err := open(samples(t)["plain stream"])
	must(t, err)
	cache := column.Cache{Arena: memory.NewLedger(1 << 20).NewArena()}
	defer cache.Arena.Free()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if err := f.Scan(ctx, 0, []int{0}, &cache, func(*column.Batch) error { cancel(); return nil }); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func FuzzOpen(f *testing.F) {
	for _, data := range samples(f) {
		f.Add(data)
	}
	for _, data := range nestedSamples(f) {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if !bytes.Contains(data, []byte("\x28\xb5\x2f\xfd")) { // zstd's windows are on the heap, and the ledger counts them
			columntest.LimitHeap(t, 40<<20+len(data)<<10)
		}
		if _, err := readAny(bytes.NewReader(data), len(data)); err != nil {
			wantData(t, err, "")
		}
	})
}
