package block

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

type entry struct {
	row, col uint32
	value    uint64
}

type memoryFile struct {
	mu    sync.Mutex
	bytes []byte
}

func (f *memoryFile) WriteAt(p []byte, offset int64) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.bytes = append(f.bytes, make([]byte, max(0, int(offset)+len(p)-len(f.bytes)))...)
	return copy(f.bytes[offset:], p), nil
}

// write makes one call for each list of entries, all at once.
func write(t testing.TB, shape Shape, calls ...[]entry) []byte {
	t.Helper()
	var out memoryFile
	var group sync.WaitGroup
	w := NewWriter(&out, shape)
	for _, entries := range calls {
		var rows Rows
		for i, e := range entries {
			rows.Cols, rows.Values = append(rows.Cols, e.col), append(rows.Values, e.value)
			if i+1 == len(entries) || entries[i+1].row != e.row {
				rows.IDs, rows.Ends = append(rows.IDs, e.row), append(rows.Ends, uint32(i+1))
			}
		}
		group.Go(func() {
			if err := w.Write(&rows); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	if size, err := w.Close(); err != nil || size != int64(len(out.bytes)) {
		t.Fatalf("Close says %d of %d bytes: %v", size, len(out.bytes), err)
	}
	return out.bytes
}

func read(data []byte) (f *File, blocks [][]entry, err error) {
	if f, err = Open(bytes.NewReader(data), int64(len(data))); err != nil {
		return nil, nil, err
	}
	buffer := memory.Bytes(make([]uint64, (f.BufferSize()+7)/8))
	blocks = make([][]entry, len(f.Index))
	for b := range blocks {
		rows, err := f.Read(b, buffer[:f.BufferSize()])
		if err != nil {
			return nil, nil, err
		}
		for i, row := range rows.IDs {
			for at, end := rows.Span(i); at < end; at++ {
				e := entry{row, rows.Cols[at], 1}
				if !f.Ones {
					e.value = rows.Values[at]
				}
				blocks[b] = append(blocks[b], e)
			}
		}
	}
	return f, blocks, nil
}

func randomCalls(r *rand.Rand, shape Shape) (calls [][]entry, magnitude uint64) {
	row, magnitude := uint32(0), 1
	for range r.IntN(8) {
		var entries []entry
		rows := 1 + r.IntN(2)*r.IntN(30)
		for range rows {
			row += 1 + r.Uint32N(1<<r.IntN(9))
			for col := range 1 + r.Uint32N(1<<r.IntN(8)) {
				value := int64(1)
				if !shape.Ones {
					value = r.Int64N(2000) - 1000
				}
				if !shape.Float {
					magnitude = max(magnitude, uint64(max(value, -value)))
				}
				entries = append(entries, entry{row, 3 * col, uint64(value)})
			}
		}
		if cut := len(entries) / 2; rows == 1 {
			calls, entries = append(calls, entries[:cut]), entries[cut:]
		}
		calls = append(calls, entries)
	}
	return calls, magnitude
}

func TestRandomMatricesReadBack(t *testing.T) {
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 0))
		shape := Shape{Rows: 1 << 32, Cols: 999, Float: r.IntN(2) == 0, Ones: r.IntN(3) == 0, BlockSize: MinSize + r.IntN(1<<r.IntN(13))}
		calls, magnitude := randomCalls(r, shape)
		want := slices.Concat(calls...)
		f, blocks, err := read(write(t, shape, calls...))
		if err != nil || !slices.Equal(slices.Concat(blocks...), want) {
			t.Fatalf("seed %d: the entries differ: %v", seed, err)
		}
		if f.Shape != shape || f.Entries != int64(len(want)) || f.Magnitude != magnitude || f.Find(1<<31) != len(blocks) {
			t.Fatalf("seed %d: got %+v", seed, f)
		}
		holders := map[uint32][]int{}
		for b, entries := range blocks {
			for _, e := range entries {
				holders[e.row] = slices.Compact(append(holders[e.row], b))
			}
		}
		for row, held := range holders {
			for i, b := range held {
				info, piece := f.Index[b], len(held) > 1
				if f.Find(row) != held[0] || f.IsPiece(b) != piece || f.Continues(b) != (i > 0) ||
					piece && info.Rows != 1 || int(info.LastRow-info.FirstRow) >= shape.MaxRowSpan() {
					t.Fatalf("seed %d: row %d is in blocks %v, and block %d is %+v", seed, row, held, b, info)
				}
			}
		}
	}
}

func crc(data []byte) uint32 { return crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli)) }

func littleEndian(t *testing.T, fields ...any) (data []byte) {
	t.Helper()
	for _, field := range fields {
		var err error
		if data, err = binary.Append(data, binary.LittleEndian, field); err != nil {
			t.Fatal(err)
		}
	}
	return data
}

// A change that fails this test needs a new format version.
func TestLayoutOfVersion1(t *testing.T) {
	for flags, shape := range []Shape{{}, {Float: true}, {Ones: true}} {
		shape.Rows, shape.Cols, shape.BlockSize = 10, 20, 64
		values, magnitude := []int64{7, -9, 8}, []uint64{9, 1, 1}[flags]
		if shape.Ones {
			values = nil
		}
		entries, rows := littleEndian(t, values, []uint32{4, 6, 3}), littleEndian(t, []uint32{2, 5}, []uint32{2, 3})
		index := littleEndian(t, uint64(72), []uint32{2, 5, 4, 3, 2, 3, crc(entries), crc(rows)})
		head := littleEndian(t, []byte("SAGEBLK\n"), []uint32{1, []uint32{0, 1, 2 + 4}[flags]},
			[]uint64{64, 10, 20, magnitude, uint64(72 + len(entries) + len(rows))}, []uint32{1, crc(index)})
		want := littleEndian(t, head, []uint32{crc(head), 0}, entries, rows, index)
		if got := write(t, shape, []entry{{2, 4, 7}, {2, 6, 1<<64 - 9}, {5, 3, 8}}); !bytes.Equal(got, want) {
			t.Errorf("flags %d:\n got %x\nwant %x", flags, got, want)
		}
	}
}

func twoBlocks(t *testing.T) []byte {
	t.Helper()
	return write(t, Shape{Rows: 99, Cols: 9, BlockSize: 64}, []entry{{1, 2, 3}, {1, 4, 5}, {90, 6, 7}})
}

func TestEveryFlippedBitAndWrongLengthIsRefused(t *testing.T) {
	good := twoBlocks(t)
	for bit := range 8 * len(good) {
		bad := slices.Clone(good)
		bad[bit/8] ^= 1 << (bit % 8)
		if _, _, err := read(bad); fault.KindOf(err) != fault.Data {
			t.Errorf("bit %d of byte %d: %v", bit%8, bit/8, err)
		}
	}
	for size := range 2 * len(good) {
		if _, _, err := read(slices.Repeat(good, 2)[:size]); size != len(good) && fault.KindOf(err) != fault.Data {
			t.Errorf("%d of %d bytes: %v", size, len(good), err)
		}
	}
	if _, err := Open(bytes.NewReader(good[:100]), int64(len(good))); fault.KindOf(err) != fault.Data {
		t.Errorf("a file that shrank: %v", err)
	}
}

func TestNonsenseWithRightChecksumsIsRefused(t *testing.T) {
	index := len(twoBlocks(t)) - 2*infoSize
	for words, change := range map[string][2]int{
		"not a block file": {0, 0}, "version 2": {8, 2}, "unknown flag": {12, 8}, "impossible shape": {16, 8}, "larger than": {index + 28, 9}, "outside the matrix": {24, 90}, "its size": {56, 1 << 30},
		"outside": {index, index - 1}, "empty row": {index + 24, 3}, "row order": {index + 8, 2},
	} {
		data := twoBlocks(t)
		binary.LittleEndian.PutUint32(data[change[0]:], uint32(change[1]))
		binary.LittleEndian.PutUint32(data[60:], crc(data[index:]))
		binary.LittleEndian.PutUint32(data[64:], crc(data[:64]))
		if _, _, err := read(data); fault.KindOf(err) != fault.Data || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}
