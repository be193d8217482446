package parquet_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	peer "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/encoding"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// peerType is a column type, the encodings that suit it, and a maker of values and their text.
type peerType struct {
	declared  string
	node      peer.Node
	encodings []encoding.Encoding
	value     func(bits uint64) (peer.Value, any)
}

func peerTypes() []peerType {
	floats := []encoding.Encoding{&peer.Plain, &peer.RLEDictionary, &peer.ByteStreamSplit}
	ints := append(slices.Clone(floats), &peer.DeltaBinaryPacked)
	fixed := []encoding.Encoding{&peer.Plain, &peer.RLEDictionary, &peer.DeltaByteArray}
	pair := func(b uint64) []byte { return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, b), ^b) }
	return []peerType{
		{"boolean", peer.Leaf(peer.BooleanType), floats[:1], func(b uint64) (peer.Value, any) { return peer.BooleanValue(b&1 == 1), b & 1 }},
		{"int8", peer.Int(8), ints, func(b uint64) (peer.Value, any) { return peer.Int32Value(int32(int8(b))), int8(b) }},
		{"int32", peer.Int(32), ints, func(b uint64) (peer.Value, any) { return peer.Int32Value(int32(b)), int32(b) }},
		{"uint32", peer.Uint(32), ints, func(b uint64) (peer.Value, any) { return peer.Int32Value(int32(b)), uint32(b) }},
		{"int64", peer.Int(64), ints, func(b uint64) (peer.Value, any) { return peer.Int64Value(int64(b)), int64(b) }},
		{"uint64", peer.Uint(64), ints, func(b uint64) (peer.Value, any) { return peer.Int64Value(int64(b)), b }},
		{"float32", peer.Leaf(peer.FloatType), floats, func(b uint64) (peer.Value, any) {
			f := float32(int64(b)) / 7
			return peer.FloatValue(f), math.Float64bits(float64(f))
		}},
		{"float64", peer.Leaf(peer.DoubleType), floats, func(b uint64) (peer.Value, any) {
			f := float64(int64(b)) / 7
			return peer.DoubleValue(f), math.Float64bits(f)
		}},
		{"decimal(18, 2)", peer.Decimal(2, 18, peer.Int64Type), ints, func(b uint64) (peer.Value, any) { return peer.Int64Value(int64(b) >> 5), int64(b) >> 5 }},
		{"decimal(38, 4)", peer.Decimal(4, 38, peer.FixedLenByteArrayType(16)), fixed, func(b uint64) (peer.Value, any) {
			high := int64(b) >> 2
			n := big.NewInt(high)
			return peer.FixedLenByteArrayValue(pair(uint64(high))), n.Lsh(n, 64).Add(n, new(big.Int).SetUint64(^uint64(high)))
		}},
		{"decimal(76, 38)", peer.Decimal(38, 76, peer.FixedLenByteArrayType(32)), fixed, func(b uint64) (peer.Value, any) {
			wide := append(pair(b), pair(b+1)...)
			return peer.FixedLenByteArrayValue(wide), fmt.Sprintf("%x", wide)
		}},
		{"date", peer.Date(), ints[:1], func(b uint64) (peer.Value, any) { return peer.Int32Value(int32(b)), int32(b) }},
		{"timestamp[ns, UTC]", peer.Timestamp(peer.Nanosecond), ints[:1], func(b uint64) (peer.Value, any) { return peer.Int64Value(int64(b)), int64(b) }},
		{"timestamp[ms]", peer.TimestampAdjusted(peer.Millisecond, false), ints[:1], func(b uint64) (peer.Value, any) { return peer.Int64Value(int64(b)), int64(b) }},
		{"uuid", peer.UUID(), fixed, func(b uint64) (peer.Value, any) {
			return peer.FixedLenByteArrayValue(pair(b)), fmt.Sprintf("%x", pair(b))
		}},
		{"string", peer.String(), append(slices.Clone(fixed), &peer.DeltaLengthByteArray), func(b uint64) (peer.Value, any) {
			s := strings.Repeat(fmt.Sprint(b), int(b%5))
			return peer.ByteArrayValue([]byte(s)), fmt.Sprintf("%x", s)
		}},
	}
}

// randomColumn writes a file of one column, of a random shape, codec and paging, and returns its elements.
func randomColumn(t testing.TB, r *rand.Rand, kind peerType, e encoding.Encoding, records int) (file []byte, want []string) {
	t.Helper()
	node, full := peer.Encoded(kind.node, e), 0
	optional, list := r.IntN(2) == 0, r.IntN(2) == 0
	if optional {
		node, full = peer.Optional(node), 1
	}
	if list {
		node, full = peer.Optional(peer.List(node)), full+2
	}
	codecs := []compress.Codec{&peer.Uncompressed, &peer.Snappy, &peer.Gzip, &peer.Zstd, &peer.Lz4Raw, &peer.Brotli}
	var out bytes.Buffer
	w := peer.NewWriter(&out, peer.NewSchema("", peer.Group{"c": node}), peer.Compression(codecs[r.IntN(len(codecs))]),
		peer.DataPageVersion(1+r.IntN(2)), peer.PageBufferSize(1<<(10+r.IntN(11))), peer.DictionaryMaxBytes(1<<(12+r.IntN(8))),
		peer.MaxRowsPerRowGroup(int64(records/2+r.IntN(2*records))))
	bits, shift, rows := uint64(0), r.IntN(64), make([]peer.Row, records)
	for record := range rows {
		add := func(v peer.Value, level int, text any) {
			rows[record] = append(rows[record], v.Level(min(len(rows[record]), 1), level, 0))
			if text != nil {
				want = append(want, fmt.Sprintf("%d:%v ", record, text))
			}
		}
		length := 1
		if list {
			length = r.IntN(5) - 1
		}
		switch length {
		case -1:
			add(peer.NullValue(), 0, "null")
		case 0:
			add(peer.NullValue(), 1, nil)
		}
		for range length {
			if record/100%3 != 1 { // the others make runs
				bits = uint64(r.Int64()<<1>>shift) ^ r.Uint64N(2)
			}
			if v, text := kind.value(bits); optional && r.IntN(8) == 0 {
				add(peer.NullValue(), full-1, "null")
			} else {
				add(v, full, text)
			}
		}
	}
	if _, err := w.WriteRows(rows); errors.Join(err, w.Close()) != nil {
		t.Fatal("cannot write the file:", err)
	}
	return out.Bytes(), want
}

func TestReadEveryTypeAndEncoding(t *testing.T) {
	r, cache := rand.New(rand.NewPCG(1, 2)), cacheOf(t, 64<<20)
	for _, kind := range peerTypes() {
		for _, e := range kind.encodings {
			t.Run(kind.declared+"/"+e.String(), func(t *testing.T) {
				for _, records := range []int{2, 130, 700, 2000, 17_000} {
					file, want := randomColumn(t, r, kind, e, records)
					f := openBytes(t, file)
					if field := f.Fields()[0]; field.Declared != kind.declared && field.Declared != "list<"+kind.declared+">" {
						t.Fatalf("declared as %s", field.Declared)
					}
					wantLines(t, f, cache, want, 0)
				}
			})
		}
	}
}

// The digests are of the values that pyarrow reads from the format's own test files.
func TestReadFormatTestFiles(t *testing.T) {
	datasets := os.Getenv("SAGE_DATASETS")
	if datasets == "" {
		t.Skip("SAGE_DATASETS is not set")
	}
	digests, err := os.ReadFile("testdata/read_digests.txt")
	if err != nil {
		t.Fatal(err)
	}
	cache := cacheOf(t, 64<<20)
	for line := range strings.Lines(string(digests)) {
		want, name, _ := strings.Cut(strings.TrimSpace(line), " ")
		file, err := os.ReadFile(filepath.Join(datasets, "parquet-format", name))
		if err != nil {
			t.Fatal(err)
		}
		f, digest := openBytes(t, file), sha256.New()
		for _, c := range supportedColumns(f) {
			lines, err := scanLines(f, cache, c)
			if err != nil {
				t.Errorf("%s: %v", name, err)
			}
			digest.Write([]byte(strings.Join(lines, "") + "\n"))
		}
		if got := fmt.Sprintf("%x", digest.Sum(nil)[:8]); got != want {
			t.Errorf("%s: the digest is %s, want %s", name, got, want)
		}
	}
}

func TestReadNamesOtherColumns(t *testing.T) {
	number := peer.Int(64)
	schema := peer.NewSchema("", peer.Group{"a": peer.Time(peer.Microsecond), "b": peer.List(peer.List(number)), "c": peer.Variant(), "d": peer.Repeated(number)})
	f := openBytes(t, peerFile(t, []any{}, schema))
	var got []string
	for _, field := range f.Fields() {
		got = append(got, field.Declared)
	}
	want := []string{"time", "list<list>", "variant", "list<int64>"}
	if !slices.Equal(got, want) || !slices.Equal(supportedColumns(f), []int{3}) {
		t.Errorf("got %q, of which %v can be read", got, supportedColumns(f))
	}
	wantLines(t, f, cacheOf(t, 0), nil, 3)
}

func TestReadCutsBatchesAtLongStrings(t *testing.T) {
	type record struct {
		A *string
		B string `parquet:",delta"`
		N int64
	}
	r := rand.New(rand.NewPCG(3, 4))
	records, want := make([]record, 400), []string{}
	for i := range records {
		a, text := strings.Repeat("a", r.IntN(20_000)), "null"
		if i%200 == 7 {
			a = strings.Repeat("z", column.BatchBytes+i)
		}
		if records[i] = (record{B: strings.Repeat("b", r.IntN(14_000)), N: int64(i)}); i%3 != 0 {
			records[i].A, text = &a, fmt.Sprintf("%x", a)
		}
		want = append(want, fmt.Sprintf("%d:%s %x %d ", i, text, records[i].B, i))
	}
	wantLines(t, openBytes(t, peerFile(t, records)), cacheOf(t, 64<<20), want, 0, 1, 2)
}

type wideRecord struct{ Wanted, Other int64 }

func wideFile(t testing.TB, records int, options ...peer.WriterOption) []byte {
	rows := make([]wideRecord, records)
	for i := range rows {
		rows[i].Wanted = int64(i)
	}
	return peerFile(t, rows, options...)
}

// watchedFile counts reads, and fails the one numbered failAt, from 1.
type watchedFile struct {
	io.ReaderAt
	reads, bytes, failAt int
	failure              error
}

func (w *watchedFile) ReadAt(p []byte, offset int64) (int, error) {
	if w.reads++; w.reads == w.failAt {
		return 0, w.failure
	}
	w.bytes += len(p)
	return w.ReaderAt.ReadAt(p, offset)
}

func TestReadLargeGroupInLittleMemoryAndFewReads(t *testing.T) {
	const records = 1 << 20
	file := wideFile(t, records)
	in := &watchedFile{ReaderAt: bytes.NewReader(file)}
	f, err := parquet.Open(in, int64(len(file)))
	if err != nil {
		t.Fatal(err)
	}
	need, next := f.ScanMemory([]int{0}), uint64(0)
	err = scanParts(f, cacheOf(t, need), []int{0}, func(b *column.Batch) error {
		for _, word := range b.Vectors[0].Words {
			if next++; word != next-1 {
				return fmt.Errorf("element %d is %d", next-1, word)
			}
		}
		return nil
	})
	if err != nil || next != records || f.Parts() != 1 || need > 2<<20 || in.reads > 12 || in.bytes > len(file)*51/100 {
		t.Errorf("%d elements in %d bytes of memory, with %d reads of %d of %d bytes: %v", next, need, in.reads, in.bytes, len(file), err)
	}
}

func TestReadGiantPage(t *testing.T) {
	f := openBytes(t, wideFile(t, 1<<19, peer.PageBufferSize(64<<20), peer.Compression(&peer.Snappy)))
	ignore := func(*column.Batch) error { return nil }
	if err := scanParts(f, cacheOf(t, f.ScanMemory([]int{0})), []int{0}, ignore); err != nil {
		t.Errorf("within the estimate: %v", err)
	}
	err := scanParts(f, cacheOf(t, 3<<20), []int{0}, ignore)
	if fault.KindOf(err) != fault.Resource || !strings.Contains(err.Error(), "smaller pages") {
		t.Errorf("beyond the budget: %v", err)
	}
}

func TestReadPassesOthersErrorsOn(t *testing.T) {
	file, failure := wideFile(t, 1<<18), fmt.Errorf("connection lost: %w", io.EOF)
	for failAt := 1; failAt <= 3; failAt++ {
		f, err := parquet.Open(&watchedFile{ReaderAt: bytes.NewReader(file), failAt: failAt, failure: failure}, int64(len(file)))
		if err == nil {
			err = scanParts(f, cacheOf(t, 8<<20), []int{0}, checkBatch)
		}
		if err != failure { //nolint:errorlint // it must not even be wrapped
			t.Errorf("read %d failed, and the error is %v", failAt, err)
		}
	}
	f, cache := openBytes(t, file), cacheOf(t, 8<<20)
	if err := scanParts(f, cache, []int{0}, func(*column.Batch) error { return failure }); !errors.Is(err, failure) {
		t.Errorf("yield failed, and the error is %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := f.Scan(ctx, 0, []int{0}, cache, checkBatch); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled, and the error is %v", err)
	}
}

func TestReadLongFooter(t *testing.T) {
	const groups = 6000
	want := make([]string, groups)
	for i := range want {
		want[i] = fmt.Sprintf("%d:0 %[1]d ", i)
	}
	file := wideFile(t, groups, peer.MaxRowsPerRowGroup(1))
	if length := binary.LittleEndian.Uint32(file[len(file)-8:]); length < 1<<20 {
		t.Fatalf("the footer has only %d bytes", length)
	}
	wantLines(t, openBytes(t, file), cacheOf(t, 1<<20), want, 1, 0)
}
