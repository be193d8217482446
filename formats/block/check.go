package block

import (
	"errors"
	"math"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/lanes"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

var (
	// ErrDamaged is in the error of stored rows that fail a checksum or break a rule of their format.
	ErrDamaged = errors.New("damaged")
	// ErrNewer is in the error of a file in a later version of the format.
	ErrNewer = errors.New("from a newer sage-pipe")
)

func damaged(why string) error { return fault.Data.Errorf("block file is %w: %s", ErrDamaged, why) }

func checkHeader(head header, size int64) error {
	const mostOrdinals = 1 << 32
	switch {
	case string(head.Magic[:]) != magic:
		return damaged("it is not a block file")
	case head.HeaderCRC != checksum(memory.Bytes([]header{head})[:headerChecked]):
		return damaged("its header fails its checksum")
	case head.Version > version:
		return fault.Data.Errorf("block file is %w: it has format version %d, and this one reads version %d", ErrNewer, head.Version, version)
	case head.Version != version || head.Reserved != 0 || head.Flags&^(flagFloat|flagOnes|flagSolid) != 0:
		return damaged("its header has an unknown flag or version")
	case uint64(head.Rows) > mostOrdinals || uint64(head.Cols) > mostOrdinals || head.BlockSize < MinSize || head.Magnitude == 0:
		return damaged("its header has an impossible shape")
	case head.IndexOffset < headerSize+int64(head.Blocks)*rowSize || head.IndexOffset != size-int64(head.Blocks)*infoSize:
		return damaged("its size is not the one in its header")
	}
	return nil
}

// checkIndex takes the offset at which the blocks end.
func (f *File) checkIndex(end int64) error {
	unclaimed := end - headerSize
	for i, info := range f.Index {
		size, span := int64(f.sizeOf(info)), int64(info.LastRow)-int64(info.FirstRow)+1
		unclaimed -= size
		switch {
		case info.Rows == 0 || info.Entries < info.Rows:
			return damaged("a block has an empty row, or none")
		case size > int64(f.BlockSize) || span > int64(f.MaxRowSpan()):
			return damaged("a block is larger than the block size")
		case info.Offset < headerSize || info.Offset > end-size || unclaimed < 0:
			return damaged("a block lies outside the file")
		case span < int64(info.Rows) || i > 0 && info.FirstRow < f.Index[i-1].LastRow:
			return damaged("its index is not in row order")
		case int64(info.LastRow) >= f.Rows || int64(max(info.FirstCol, info.LastCol)) >= f.Cols:
			return damaged("a block lies outside the matrix")
		case info.Rows == 1 && int64(info.Entries) > int64(info.LastCol)-int64(info.FirstCol)+1:
			return damaged("a row has more entries than columns")
		case f.IsPiece(i) && (span > 1 || f.Continues(i) && info.FirstCol <= f.Index[i-1].LastCol):
			return damaged("the blocks of a long row are out of order")
		}
	}
	return nil
}

func (f *File) checkRows(info Info, rows *Rows) error {
	if f.Trusted || rows.IDs[0] == info.FirstRow && rows.IDs[len(rows.IDs)-1] == info.LastRow && rows.ListAscends(int(info.Entries)) {
		return nil
	}
	return damaged("a block's rows are out of order or range")
}

// checkEntries takes rows that have passed checkRows.
func (f *File) checkEntries(info Info, rows *Rows) error {
	if f.Trusted {
		return nil
	}
	if rows.Cols[0] != info.FirstCol || rows.Cols[len(rows.Cols)-1] != info.LastCol || !rows.ColsAscend(f.Cols) {
		return damaged("a block's columns are out of order or range")
	}
	if magnitude, solid := f.describe(rows.Values); magnitude > f.Magnitude || f.Solid && !solid {
		return damaged("a block's values are not as its header says")
	}
	return nil
}

// ListAscends reports whether there are rows, their ids ascend, none is empty, and they have so many entries together.
func (r *Rows) ListAscends(entries int) bool {
	return len(r.Ends) > 0 && r.Ends[0] > 0 && int(r.Ends[len(r.Ends)-1]) == entries && descents(r.IDs)+descents(r.Ends) == 0
}

// ColsAscend reports whether each row's columns ascend and stay below limit. [Rows.ListAscends] must hold.
func (r *Rows) ColsAscend(limit int64) bool {
	// Counting takes no branch that depends on the lengths of the rows.
	betweenRows, highest := 0, r.Cols[len(r.Cols)-1]
	for _, end := range r.Ends[:len(r.Ends)-1] {
		betweenRows += descent(r.Cols[end-1], r.Cols[end])
		highest = max(highest, r.Cols[end-1])
	}
	return int64(highest) < limit && descents(r.Cols) == betweenRows
}

// descents counts the elements that are not above the one before.
func descents(s []uint32) (n int) {
	for i := 1; i < len(s); i++ {
		n += descent(s[i-1], s[i])
	}
	return n
}

func descent(a, b uint32) int { return int((uint64(b) - uint64(a) - 1) >> 63) }

// describe returns the largest magnitude of integer values, and whether all values meet the rule of [File.Solid].
func (s Shape) describe(values []uint64) (magnitude uint64, solid bool) {
	const sign = 1 << 63
	if len(values) == 0 {
		return 0, true
	}
	least, most := lanes.Range(values, sign) // as int64
	least, most = least^sign, most^sign
	if !s.Float {
		return max(min(least, -least), min(most, -most)), int64(least) > 0
	}
	if least >= sign { // it is the negative float nearest to 0, and a positive one may be nearer
		positive, _ := lanes.Range(values, 0)
		least = min(least&^sign, positive)
	}
	return 0, math.Float64frombits(least) > 0x1p-500 || least == math.MaxInt64
}
