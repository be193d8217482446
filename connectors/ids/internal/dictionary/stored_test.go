package dictionary

import (
	"bytes"
	"hash/crc32"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// FuzzStoredPage gives a page its right checksums, to get past them.
func FuzzStoredPage(f *testing.F) {
	f.Add([]byte("\x01\x00\x00\x00\x03\x00\x00\x00abc"), uint16(2), 2, false)
	f.Add([]byte("\x09\x00\x00\x00\x03\x00\x00\x00abc"), uint16(2), 9, false)
	f.Add([]byte("12345678"), uint16(1), 9, true)
	f.Fuzz(func(t *testing.T, content []byte, count uint16, longest int, integers bool) {
		table := []uint32{uint32(count), uint32(len(content)), crc32.Checksum(content, castagnoli)}
		if !integers {
			table[1] -= 4 * uint32(count)
		}
		file := slices.Concat(content, memory.Bytes(append(table, crc32.Checksum(memory.Bytes(table), castagnoli))))
		d, err := Open(bytes.NewReader(file), int64(len(file)), Layout{Pages: 1, Longest: longest}, integers, int64(count))
		total := 0
		for ordinal := uint32(0); err == nil && ordinal < uint32(count); ordinal++ {
			var size int
			_, size, err = d.Prefix(ordinal, 4)
			total += size
		}
		if err != nil && fault.KindOf(err) != fault.Data || err == nil && total != int(table[1]) {
			t.Fatalf("ids of %d bytes in a page of %d: %v", total, table[1], err)
		}
	})
}
