package parquet

import (
	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/decompress"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// PageChecker proves pages' sizes for a reader that would expand them without a bound.
type PageChecker struct {
	Arena *memory.Arena

	decompressor decompress.Decompressor
	buffer       []byte
}

// Check returns an error unless the stored bytes expand to exactly size.
func (c *PageChecker) Check(codec format.CompressionCodec, stored []byte, size int) (err error) {
	const largestEmpty = 32 // the most that a codec makes of no bytes
	switch {
	case codec == format.Uncompressed:
	case size == 0 && len(stored) > largestEmpty:
		err = fault.Data.Errorf("a page of %d bytes claims to be empty", len(stored))
	default:
		c.buffer, err = c.decompressor.Expand(c.Arena, c.buffer, codec, stored, size)
	}
	return err
}
