package table

import (
	"encoding/binary"

	"github.com/sage-pipe/sage-pipe/connectors/lake"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// What a table keeps on the Go heap, and how that is counted.

const (
	maxFooters  = 8       // so many are parsed at a time, if they are of the usual size
	usualFooter = 2 << 20 // at most

	fewerFiles = "read fewer partitions, or compact the input into fewer files and row groups"
)

// charge counts the table's lists against the ledger for good, and has scratch bear its share of that.
func (t *Table) charge(env work.Env, parts int) error {
	const fileBytes, textBytes, partBytes = 64, 144, 8
	size := lake.HeapBytes(t.Files) + t.json.HeapBytes() + int64(len(t.Files))*fileBytes + int64(parts)*partBytes
	for _, schema := range t.schemas {
		if schema != nil {
			size += textBytes
		}
	}
	before := env.Memory.Limit()
	_, err := env.Memory.Charge(size, "the list of "+t.spec.Key+"'s files", fewerFiles)
	if err != nil || env.Memory.Limit() == before {
		return err
	}
	quota := env.Scratch.Resident() + env.Scratch.Unclaimed()
	return env.Scratch.Shrink(int64(float64(quota) * float64(env.Memory.Limit()) / float64(before)))
}

// footerWeight returns how many usual footers a file's counts as.
func footerWeight(in store.File) int64 {
	var trailer [8]byte
	if in.Size() <= usualFooter {
		return 1
	}
	n, _ := in.ReadAt(trailer[:], in.Size()-int64(len(trailer))) // parsing reports any failure
	if n < len(trailer) || string(trailer[4:]) != parquet.ResultMagic {
		return 1
	}
	return min(maxFooters, 1+int64(binary.LittleEndian.Uint32(trailer[:]))/usualFooter)
}

// footerBytes estimates the heap of two such files, since a scanner holds on to one until it is at the next.
func (f *file) footerBytes() int64 {
	const partBytes, fieldBytes, chunkBytes = 128, 512, 16
	parts, fields := int64(f.parts), int64(len(f.content.Fields()))
	return 2 * (parts*partBytes + fields*fieldBytes + parts*fields*chunkBytes)
}

// releaseHeap gives back the heap of footers and decoders once no file is open.
func (t *Table) releaseHeap() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.shared) == 0 {
		t.ledger.Settle()
	}
}
