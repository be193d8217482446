package dictionary

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"sort"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// A stored dictionary is little-endian, with its pages in order of key:
//
//	file   pages | table | CRC-32C of the table u32
//	table  for each page: count u32 | size u32 | CRC-32C of the page u32
const lineSize, crcSize = 12, 4

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Layout is what reading a stored dictionary takes, beside its file. Its JSON is a stored format.
type Layout struct {
	Pages     int64 `json:"pages"`
	Negatives int64 `json:"negatives"`
	Longest   int   `json:"longest"`
}

// Layout describes the file that [Dictionary.Store] writes.
func (d *Dictionary) Layout() *Layout {
	return &Layout{Pages: int64(len(d.pages)), Negatives: d.Negatives, Longest: d.Longest}
}

// Store writes the dictionary as a file.
func (d *Dictionary) Store(ctx context.Context, ledger *memory.Ledger, out io.Writer) error {
	arena := ledger.NewArena()
	defer arena.Free()
	buffer := memory.Make[byte](arena, int(d.PageMemory()))
	if err := arena.Err(); err != nil {
		return err
	}
	var table []uint32
	for i, p := range d.pages {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		content := buffer[:d.section(i).memory]
		if err := d.source.Read(p.offset, content); err != nil {
			return err
		}
		if _, err := out.Write(content); err != nil {
			return err
		}
		table = append(table, p.count, p.size, crc32.Checksum(content, castagnoli))
	}
	_, err := out.Write(memory.Bytes(append(table, crc32.Checksum(memory.Bytes(table), castagnoli))))
	return err
}

// Open reads the table of a stored dictionary of count ids.
func Open(in io.ReaderAt, size int64, layout Layout, integers bool, count int64) (*Dictionary, error) {
	if layout.Pages < 1 || layout.Pages > min(count, (size-crcSize)/lineSize) || layout.Longest < 0 || !integers && int64(layout.Longest) > size {
		return nil, damaged("its size does not suit its description")
	}
	table := make([]byte, layout.Pages*lineSize+crcSize)
	tableAt := size - int64(len(table))
	if err := readFull(in, tableAt, table); err != nil {
		return nil, err
	}
	table, sum := table[:len(table)-crcSize], table[len(table)-crcSize:]
	if crc32.Checksum(table, castagnoli) != binary.LittleEndian.Uint32(sum) {
		return nil, damaged("its table fails its checksum")
	}
	d := &Dictionary{Integers: integers, Negatives: layout.Negatives, Longest: layout.Longest}
	pages := &storedPages{in: in, dict: d}
	var end int64
	for ; len(table) > 0; table = table[lineSize:] {
		p := page{offset: end, first: uint32(d.Len), count: binary.LittleEndian.Uint32(table), size: binary.LittleEndian.Uint32(table[4:])}
		if p.count == 0 || integers && int64(p.size) != 8*int64(p.count) {
			return nil, damaged("a page has the wrong size")
		}
		d.pages, pages.sums = append(d.pages, p), append(pages.sums, binary.LittleEndian.Uint32(table[8:]))
		d.Len, end = d.Len+int64(p.count), end+d.section(len(d.pages)-1).memory
	}
	if d.Len != count || end != tableAt {
		return nil, damaged("its pages do not add up")
	}
	d.source = pages
	return d, nil
}

// storedPages is a source that serves whole pages, and checks them.
type storedPages struct {
	in   io.ReaderAt
	dict *Dictionary
	sums []uint32
}

func (s *storedPages) Read(offset int64, parts ...[]byte) error {
	i := sort.Search(len(s.sums), func(i int) bool { return s.dict.pages[i].offset >= offset })
	var sum uint32
	for _, part := range parts {
		if err := readFull(s.in, offset, part); err != nil {
			return err
		}
		sum, offset = crc32.Update(sum, castagnoli, part), offset+int64(len(part))
	}
	if sum != s.sums[i] {
		return damaged("a page fails its checksum")
	}
	if !s.dict.Integers && !endsFit(memory.Cast[uint32](parts[0]), s.dict.pages[i].size, s.dict.Longest) {
		return damaged("an id lies outside its page")
	}
	return nil
}

func endsFit(ends []uint32, size uint32, longest int) bool {
	start := uint32(0)
	for _, end := range ends {
		if end < start || int64(end-start) > int64(longest) {
			return false
		}
		start = end
	}
	return start == size
}

func readFull(in io.ReaderAt, offset int64, p []byte) error {
	n, err := in.ReadAt(p, offset)
	switch {
	case n == len(p):
		return nil
	case errors.Is(err, io.EOF):
		return damaged("it is cut off")
	}
	return err
}

func damaged(why string) error { return fault.Data.Errorf("a dictionary of ids is damaged: %s", why) }
