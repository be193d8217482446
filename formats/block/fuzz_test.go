package block

import (
	"cmp"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// reseal makes every checksum right that can be found.
func reseal(data []byte) {
	if len(data) < headerSize {
		return
	}
	order := binary.LittleEndian
	shape := Shape{Ones: order.Uint32(data[12:])&flagOnes != 0}
	index := data[min(order.Uint64(data[48:]), uint64(len(data))):]
	for line := range slices.Chunk(index[:len(index)/infoSize*infoSize], infoSize) {
		infos := make([]Info, 1)
		copy(memory.Bytes(infos), line)
		if info := infos[0]; info.Offset >= 0 && info.Offset <= int64(len(data)-shape.sizeOf(info)) {
			block, entries := data[info.Offset:][:shape.sizeOf(info)], int(info.Entries)*shape.EntrySize()
			order.PutUint32(line[32:], crc(block[:entries]))
			order.PutUint32(line[36:], crc(block[entries:]))
		}
	}
	order.PutUint32(data[60:], crc(index))
	order.PutUint32(data[64:], crc(data[:64]))
}

// Whatever is read without an error keeps every promise that the engine relies on.
func FuzzBlockFile(f *testing.F) {
	var longRow []entry
	for col := range uint32(15) {
		longRow = append(longRow, entry{95, col, math.Float64bits(2)})
	}
	for _, shape := range []Shape{{}, {Float: true}, {Ones: true}} {
		shape.Rows, shape.Cols, shape.BlockSize = 99, 20, 64
		good := write(f, shape, slices.Concat([]entry{{1, 2, 3}, {1, 4, 5}, {3, 0, 1}, {90, 6, 7}}, longRow))
		f.Add(good)
		for at := 8; at < len(good); at += 4 {
			data := slices.Clone(good)
			data[at] ^= []byte{2, 0x85, 4}[at%3]
			f.Add(data)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		data = slices.Clone(data)
		reseal(data)
		file, blocks, err := read(data)
		if err != nil {
			if fault.KindOf(err) != fault.Data || errors.Is(err, ErrDamaged) == errors.Is(err, ErrNewer) {
				t.Fatalf("neither damaged nor newer: %v", err)
			}
			return
		}
		for b, entries := range blocks {
			info, first, last := file.Index[b], entries[0], entries[len(entries)-1]
			if len(entries) != int(info.Entries) || [4]uint32{first.row, first.col, last.row, last.col} != [4]uint32{info.FirstRow, info.FirstCol, info.LastRow, info.LastCol} ||
				file.IsPiece(b) && first.row != last.row || int(last.row-first.row) >= file.MaxRowSpan() {
				t.Fatalf("block %+v holds %v", info, entries)
			}
		}
		all := slices.Concat(blocks...)
		for i, e := range all {
			if int64(e.row) >= file.Rows || int64(e.col) >= file.Cols || i > 0 && cmp.Or(cmp.Compare(all[i-1].row, e.row), cmp.Compare(all[i-1].col, e.col)) >= 0 {
				t.Fatalf("entry %d of %v is out of order or range", i, all)
			}
			if !file.Float && (min(e.value, -e.value) > file.Magnitude || file.Solid && int64(e.value) <= 0) {
				t.Fatalf("%v is in %+v", e, file)
			}
		}
	})
}

func TestNewerIsToldFromDamaged(t *testing.T) {
	data := twoBlocks(t)
	data[8]++
	if _, _, err := read(data); !errors.Is(err, ErrDamaged) {
		t.Errorf("a changed byte: %v", err)
	}
	reseal(data)
	if _, _, err := read(data); !errors.Is(err, ErrNewer) || errors.Is(err, ErrDamaged) {
		t.Errorf("the next version: %v", err)
	}
}
