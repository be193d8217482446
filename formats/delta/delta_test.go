package delta

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/RoaringBitmap/roaring/v2/roaring64"
	library "github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func ignore(Action) error { return nil }

func wantDamage(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || fault.KindOf(err) != fault.Data || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want a data error with %q", err, text)
	}
}

func bitmapOf(rows ...uint64) []byte {
	bitmap := roaring64.BitmapOf(rows...)
	bitmap.RunOptimize()
	return append(binary.LittleEndian.AppendUint32(nil, bitmapMagic), must(bitmap.ToBytes())...)
}

func TestDeletionVectorFile(t *testing.T) {
	rows := []uint64{3, 1 << 20, 1<<32 + 5}
	for i := range uint64(10_000) {
		rows = append(rows, 1<<16+i, 1<<17+3*i)
	}
	bitmap := bitmapOf(rows...)
	file := append(binary.BigEndian.AppendUint32([]byte{1, 0, 0}, uint32(len(bitmap))), bitmap...)
	file = binary.BigEndian.AppendUint32(file, crc32.ChecksumIEEE(bitmap))
	vector := DeletionVector{Offset: 3, Size: int64(len(bitmap)), Cardinality: int64(len(rows))}
	arena := memory.NewLedger(1 << 20).NewArena()
	defer arena.Free()
	read := func(v DeletionVector) (Deletions, error) {
		return v.Read(bytes.NewReader(file), int64(len(file)), arena)
	}

	deleted := must(read(vector))
	slices.Sort(rows)
	for _, row := range rows {
		if _, next := slices.BinarySearch(rows, row+1); !deleted.Has(int64(row)) || deleted.Has(int64(row+1)) != next {
			t.Fatalf("wrong at row %d", row)
		}
	}
	_, err := read(DeletionVector{Offset: 3, Size: vector.Size, Cardinality: 1})
	wantDamage(t, err, "the log says 1")
	_, err = read(DeletionVector{Offset: 3, Size: 1 << 30})
	wantDamage(t, err, "does not fit")
	file[100]++
	_, err = read(vector)
	wantDamage(t, err, "checksum")
}

func TestDeletionVectorURI(t *testing.T) {
	vector := DeletionVector{Storage: "u", Place: "abvBn[lx{q8@P<9BNH/isA"}
	if got := must(vector.URI()); got != "ab/deletion_vector_61d16c75-6994-46b7-a15b-8b538852e50e.bin" {
		t.Error(got)
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestBadCommits(t *testing.T) {
	wantDamage(t, ReadJSON(endless{}, ignore), "line 1 is longer")
	for text, want := range map[string]string{
		"\n": "no action", "{}\n{\"add\":": "line 2", `{"add":{"size":1}}`: "no path", `{"add":{"path":"a"}}`: "no size",
		strings.Repeat(",", maxLineValues+1): "values",
		`{"commitInfo":{"operation":"WRITE","operationMetrics":{"num_added_files":2}}}` + "\n" + `{"add":{"path":"a","size":1}}`: "cut off",
	} {
		wantDamage(t, ReadJSON(strings.NewReader(text), ignore), want)
	}
	broken := errors.New("broken")
	if err := ReadJSON(io.MultiReader(strings.NewReader(`{"add`), iotest.ErrReader(broken)), ignore); !errors.Is(err, broken) {
		t.Errorf("a storage failure became %v", err)
	}
}

func checkpoint() []byte {
	type add struct {
		Path    string            `parquet:"path"`
		Size    int64             `parquet:"size"`
		Written int64             `parquet:"modificationTime"`
		Values  map[string]string `parquet:"partitionValues"`
	}
	type row struct {
		Add *add `parquet:"add,optional"`
	}
	var out bytes.Buffer
	must(0, library.Write(&out, []row{{&add{"a", 5, 70, map[string]string{"k": "1", "m": "2"}}}, {}, {&add{"b", 6, 80, nil}}}))
	return out.Bytes()
}

func TestCheckpoint(t *testing.T) {
	content := checkpoint()
	var got []*File
	must(0, ReadParquet(bytes.NewReader(content), int64(len(content)), func(a Action) error {
		got = append(got, a.Add)
		return nil
	}))
	if want := []*File{{"a", 5, 70, map[string]string{"k": "1", "m": "2"}, nil}, nil, {"b", 6, 80, map[string]string{}, nil}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v", got)
	}
	for i := range content {
		content[i] ^= 0xff
		onlyDamage(t, ReadParquet(bytes.NewReader(content), int64(len(content)), ignore))
		content[i] ^= 0xff
	}
}

func onlyDamage(t *testing.T, err error) {
	t.Helper()
	if err != nil && fault.KindOf(err) != fault.Data && fault.KindOf(err) != fault.Job {
		t.Errorf("%v is of kind %v", err, fault.KindOf(err))
	}
}
