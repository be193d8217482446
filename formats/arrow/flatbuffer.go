package arrow

import "encoding/binary"

// flatbuffer is metadata that may be damaged. A read out of bounds gives zeros
// and sets broken, so many reads need one check.
type flatbuffer struct {
	bytes  []byte
	broken bool
}

func (b *flatbuffer) slice(at, size int64) []byte {
	if at < 0 || size < 0 || at+size > int64(len(b.bytes)) {
		b.broken = true
		return nil
	}
	return b.bytes[at : at+size]
}

func (b *flatbuffer) unsigned(at, size int64) int64 {
	var word [8]byte
	copy(word[:], b.slice(at, size))
	return int64At(word[:], 0)
}

// follow returns the table, or the start of the vector, that an offset points to.
func (b *flatbuffer) follow(at int64) table { return table{b, at + b.unsigned(at, 4)} }

func int64At(b []byte, at int) int64 { return int64(binary.LittleEndian.Uint64(b[at:])) }
func int32At(b []byte, at int) int64 { return int64(int32(binary.LittleEndian.Uint32(b[at:]))) }

// table is a flatbuffer table. One at position 0 is absent, and so are its fields.
type table struct {
	*flatbuffer
	at int64
}

func (t table) present() bool { return t.at != 0 }

// field returns the position of a slot's content, or 0.
func (t table) field(slot int64) int64 {
	if !t.present() {
		return 0
	}
	slots, entry := t.at-int64(int32(t.unsigned(t.at, 4))), 4+2*slot
	if entry >= t.unsigned(slots, 2) || t.unsigned(slots+entry, 2) == 0 {
		return 0
	}
	return t.at + t.unsigned(slots+entry, 2)
}

func (t table) scalar(slot, size int64) int64 {
	if at := t.field(slot); at != 0 {
		return t.unsigned(at, size)
	}
	return 0
}

func (t table) child(slot int64) table {
	if at := t.field(slot); at != 0 {
		return t.follow(at)
	}
	return table{flatbuffer: t.flatbuffer}
}

// vector returns the bytes of a string, or of a vector with elements of this size.
func (t table) vector(slot, size int64) []byte {
	if v := t.child(slot); v.present() {
		return t.slice(v.at+4, size*t.unsigned(v.at, 4))
	}
	return nil
}

// tables iterates over a vector of tables, until damage shows.
func (t table) tables(slot int64) func(yield func(table) bool) {
	return func(yield func(table) bool) {
		first := t.child(slot).at + 4
		for i := range int64(len(t.vector(slot, 4)) / 4) {
			if t.broken || !yield(t.follow(first+4*i)) {
				return
			}
		}
	}
}

// The slots of the tables in Arrow's Message.fbs, File.fbs and Schema.fbs.
const (
	messageVersion, messageKind, messageHeader, messageBodySize             = 0, 1, 2, 3
	batchLength, batchNodes, batchBuffers, batchCompression, batchVariadics = 0, 1, 2, 3, 4
	compressionCodec, compressionMethod                                     = 0, 1
	dictionaryID, dictionaryData, dictionaryIsDelta                         = 0, 1, 2
	footerVersion, footerSchema, footerDictionaries, footerBatches          = 0, 1, 2, 3
	schemaEndianness, schemaFields, schemaMetadata                          = 0, 1, 2
	fieldName, fieldKind, fieldType                                         = 0, 2, 3
	fieldDictionary, fieldChildren, fieldMetadata                           = 4, 5, 6
	pairKey, pairValue                                                      = 0, 1
	timestampZone, unionCodes, decimalBits                                  = 1, 1, 2
	integerBits, fixedListLen                                               = 0, 0
)

// The members of their unions and enumerations.
const (
	endMarker, schemaMessage, dictionaryMessage, batchMessage = 0, 1, 2, 3
	decimalKind, timestampKind, unionKind                     = 7, 10, 14
	integerKind, listKind, fixedListKind                      = 2, 12, 16
	version4, version5                                        = 3, 4
)
