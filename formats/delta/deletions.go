package delta

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// DeletionVector says where the set of a file's deleted rows is. Equal values are the same set.
type DeletionVector struct {
	Storage     string `json:"storageType"` // "i" for inline, "u" for a UUID below the table, "p" for a URI
	Place       string `json:"pathOrInlineDv"`
	Offset      int64  `json:"offset"`
	Size        int64  `json:"sizeInBytes"`
	Cardinality int64  `json:"cardinality"`
}

// ID tells a file's vectors apart. It is empty for nil.
func (v *DeletionVector) ID() string {
	if v == nil {
		return ""
	}
	return fmt.Sprintf("%s%s@%d", v.Storage, v.Place, v.Offset)
}

// URI returns the vector's file, which may be relative to the table, or "" if the vector is inline.
func (v *DeletionVector) URI() (string, error) {
	const uuidChars = 20
	switch cut := len(v.Place) - uuidChars; {
	case v.Storage == "i":
		return "", nil
	case v.Storage == "p" && v.Place != "":
		return v.Place, nil
	case v.Storage == "u" && cut >= 0:
		id, err := decodeZ85(v.Place[cut:])
		if err != nil {
			return "", err
		}
		name := fmt.Sprintf("deletion_vector_%x-%x-%x-%x-%x.bin", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
		if cut > 0 {
			name = strings.ReplaceAll(v.Place[:cut], "%", "%25") + "/" + name
		}
		return name, nil
	}
	return "", damaged("a deletion vector of storage type %q is at %.80q", v.Storage, v.Place)
}

// Inline decodes a vector that the log itself holds.
func (v *DeletionVector) Inline() (Deletions, error) {
	content, err := decodeZ85(v.Place)
	if err != nil {
		return nil, err
	}
	if v.Size < 0 || v.Size > int64(len(content)) {
		return nil, damaged("a deletion vector of %d bytes claims %d", len(content), v.Size)
	}
	return parseDeletions(content[:v.Size], v.Cardinality)
}

// End returns where the vector ends in its file.
func (v *DeletionVector) End() int64 { return max(v.Offset, 1) + v.Size + 8 }

// Read decodes a vector from its file. The result lives as long as the arena.
//
//	file:   version 1 | vector | vector | ...
//	vector: size | bitmap | CRC-32 of the bitmap      (4 bytes each, big-endian)
func (v *DeletionVector) Read(in io.ReaderAt, size int64, arena *memory.Arena) (Deletions, error) {
	offset := max(v.Offset, 1)
	if v.Size < 0 || v.Size > math.MaxInt32 || offset > size-v.Size-8 {
		return nil, damaged("a deletion vector of %d bytes at %d does not fit the file's %d", v.Size, offset, size)
	}
	framed := memory.Make[byte](arena, int(v.Size)+8)
	if err := arena.Err(); err != nil {
		return nil, err
	}
	var version [1]byte
	if err := readAt(in, version[:], 0); err != nil {
		return nil, err
	}
	if err := readAt(in, framed, offset); err != nil {
		return nil, err
	}
	switch content := framed[4 : 4+v.Size]; {
	case version[0] != 1:
		return nil, damaged("the deletion vector file is of version %d, not 1", version[0])
	case int64(binary.BigEndian.Uint32(framed)) != v.Size:
		return nil, damaged("the deletion vector is not of the size that the log gives")
	case binary.BigEndian.Uint32(framed[4+v.Size:]) != crc32.ChecksumIEEE(content):
		return nil, damaged("the deletion vector fails its checksum")
	default:
		return parseDeletions(content, v.Cardinality)
	}
}

// Deletions is a set of rows: by their high 32 bits, the low ones. It is safe for concurrent use.
type Deletions map[uint32]*roaring.Bitmap

// Has reports whether a row, counted from 0, is deleted.
func (d Deletions) Has(row int64) bool {
	low := d[uint32(row>>32)]
	return low != nil && low.Contains(uint32(row))
}

const bitmapMagic = 1681511377

// parseDeletions reads a bitmap in place. Its numbers are little-endian.
//
//	magic (4) | buckets (8) | for each, ascending: high bits (4), 32-bit Roaring bitmap
func parseDeletions(content []byte, cardinality int64) (_ Deletions, err error) {
	defer survive("the deletion vector", &err)
	const maxBuckets = 1 << 10 // 4 × 10^12 rows in one file
	if len(content) < 12 || binary.LittleEndian.Uint32(content) != bitmapMagic {
		return nil, damaged("the deletion vector is no portable Roaring bitmap")
	}
	buckets, rest := binary.LittleEndian.Uint64(content[4:]), content[12:]
	deletions, rows, previous := Deletions{}, int64(0), int64(-1)
	for range buckets {
		if len(rest) < 4 || buckets > maxBuckets || int64(binary.LittleEndian.Uint32(rest)) <= previous {
			return nil, damaged("the deletion vector's buckets are missing or out of order")
		}
		high, low := binary.LittleEndian.Uint32(rest), roaring.New()
		used, err := low.FromBuffer(rest[4:])
		if err == nil {
			err = low.Validate()
		}
		if err != nil {
			return nil, damaged("the deletion vector: %v", err)
		}
		deletions[high], previous, rest = low, int64(high), rest[4+used:]
		rows += int64(low.GetCardinality())
	}
	if rows != cardinality {
		return nil, damaged("the deletion vector holds %d rows, and the log says %d", rows, cardinality)
	}
	return deletions, nil
}

const z85Digits = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"

// decodeZ85 turns every five digits into four bytes.
func decodeZ85(text string) ([]byte, error) {
	content := make([]byte, 0, len(text)/5*4)
	var word uint64
	for i := range len(text) {
		digit := strings.IndexByte(z85Digits, text[i])
		if word = word*85 + uint64(digit); digit < 0 || word > math.MaxUint32 || len(text)%5 != 0 {
			return nil, damaged("the deletion vector %.80q is not in Z85", text)
		}
		if i%5 == 4 {
			content, word = binary.BigEndian.AppendUint32(content, uint32(word)), 0
		}
	}
	return content, nil
}
