// Package spill keeps partial sums in scratch until they can be merged.
//
// A run is a batch of rows that one task made of one panel. A row holds partial sums
// by column or, where the order of additions matters, products in the order formed. A run
// links to the task's previous run, so a task needs to remember only its latest.
// A link has the CRC-32C of all of the run that it points to.
//
//	run  previous: offset u64, CRC u32, zero u32, rows u32, entries u32
//	     | row ids u32 × rows | row ends u32 × rows | cols u32 × entries | values u64 × entries
package spill

import (
	"hash/crc32"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// Record locates bytes in scratch, and has their checksum.
type Record struct {
	Offset int64
	CRC    uint32
	_      uint32
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Checksum returns the CRC of a record made of the parts.
func Checksum(parts ...[]byte) uint32 {
	crc := uint32(1) // not 0, so that a zeroed link is not a valid empty record
	for _, part := range parts {
		crc = crc32.Update(crc, castagnoli, part)
	}
	return crc
}

// Write appends the parts to a file as one record.
func Write(file *scratch.File, parts ...[]byte) (Record, error) {
	crc := Checksum(parts...)
	extent, err := file.Append(parts...)
	return Record{Offset: extent.Offset, CRC: crc}, err
}

// Read reads the record into parts, whose lengths must add up to its own, and checks it.
func (r Record) Read(file *scratch.File, parts ...[]byte) error {
	room := file.Size()
	for _, part := range parts {
		room -= int64(len(part))
	}
	if r.Offset < 0 || r.Offset > room {
		return Damaged("a run lies outside its file")
	}
	if err := file.Read(r.Offset, parts...); err != nil {
		return err
	}
	if Checksum(parts...) != r.CRC {
		return Damaged("a checksum does not match")
	}
	return nil
}

// Damaged returns the error for scratch that does not hold what was written to it.
func Damaged(why string) error {
	return fault.Storage.Errorf("spilled data is %w: %s (check the disk that holds engine.temp_dir, and run again)", block.ErrDamaged, why)
}

// Run locates a run. The zero value is none.
type Run struct {
	record        Record
	rows, entries uint32
}

// Append writes rows as the run after previous.
func Append(file *scratch.File, previous Run, rows *block.Rows) (Run, error) {
	record, err := Write(file, sections([]Run{previous}, rows)...)
	return Run{record, uint32(len(rows.IDs)), uint32(len(rows.Cols))}, err
}

// take fills rows, which has the run's lengths, releases the run's scratch, and returns the run before it.
func (r Run) take(file *scratch.File, rows *block.Rows) (Run, error) {
	previous := make([]Run, 1)
	parts := sections(previous, rows)
	if err := r.record.Read(file, parts...); err != nil {
		return Run{}, err
	}
	extent := scratch.Extent{Offset: r.record.Offset}
	for _, part := range parts {
		extent.Size += int64(len(part))
	}
	file.Release(extent)
	return previous[0], nil
}

func sections(previous []Run, rows *block.Rows) [][]byte {
	return [][]byte{memory.Bytes(previous), memory.Bytes(rows.IDs), memory.Bytes(rows.Ends), memory.Bytes(rows.Cols), memory.Bytes(rows.Values)}
}

// Arrays returns the bytes of a batch, to be written or read as one record.
func Arrays(rows *block.Rows) [][]byte {
	return [][]byte{memory.Bytes(rows.Values), memory.Bytes(rows.Cols), memory.Bytes(rows.IDs), memory.Bytes(rows.Ends)}
}
