package blockfile

import (
	"math"
	"math/bits"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/lanes"
)

// ColBits returns the bits that the column takes in an entry's sort key, which is row << ColBits | column.
func ColBits(shape block.Shape) uint { return uint(bits.Len64(lastOrdinal(shape.Cols))) }

// MaxKey returns the sort key of the last position of a matrix.
func MaxKey(shape block.Shape) uint64 {
	return lastOrdinal(shape.Rows)<<ColBits(shape) | lastOrdinal(shape.Cols)
}

func lastOrdinal(count int64) uint64 { return uint64(max(0, count-1)) }

// splitKeys returns the rows of sorted keys, without values, in a buffer of three numbers a key.
func splitKeys(keys []uint64, colBits uint, buffer []uint32) block.Rows {
	n := len(keys)
	colBits &= 63
	cols, rowIDs, ends := buffer[:n], buffer[n:2*n], buffer[2*n:3*n]
	lanes.Narrow(cols, keys, 0, uint32(uint64(1)<<colBits-1))
	last := 0
	for i := 1; i < n; i++ {
		ends[last] = uint32(i)
		last += int(-((keys[i-1] ^ keys[i]) >> colBits) >> 63) // 1 at a new row: a branch would be mispredicted
	}
	ends[last] = uint32(n)
	for i, end := range ends[:last+1] {
		rowIDs[i] = uint32(keys[end-1] >> colBits)
	}
	return block.Rows{IDs: rowIDs[:last+1], Ends: ends[:last+1], Cols: cols}
}

// one returns the word for 1 in a matrix's type of values.
func one(shape block.Shape) uint64 {
	if shape.Float {
		return math.Float64bits(1)
	}
	return 1
}

func fill(values []uint64, v uint64) {
	for i := range values {
		values[i] = v
	}
}
