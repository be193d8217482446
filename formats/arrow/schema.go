package arrow

import (
	"bytes"
	"encoding/binary"

	"github.com/apache/arrow/go/v15/arrow/ipc"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// outline is what the library's schema does not say of a field.
type outline struct {
	dictionary int64
	uuid       bool
	children   []outline

	// The library refuses a whole schema for one of these types, so [restate] hides them from it.
	bits      int  // of an integer of over 64 bits, or a decimal of under 128
	emptyList bool // a list whose fixed length is 0
}

func (o outline) child(i int) outline {
	if i >= len(o.children) { // restating changed a damaged schema
		return outline{}
	}
	return o.children[i]
}

// surveyor walks a schema before the library does, which trusts every length
// in it. Fields may share their parts, so a few bytes can spell a vast tree.
type surveyor struct{ budget, fieldsSeen int }

const (
	maxDepth     = 64
	costOfField  = 128 // about the bytes that the library allocates for a field or a pair
	schemaBudget = maxMetadata
)

func (s *surveyor) spend(t table, cost int) {
	if s.budget -= cost; s.budget < 0 {
		t.broken = true
	}
}

// metadata reports whether the pairs name the UUID extension.
func (s *surveyor) metadata(t table, slot int64) (uuid bool) {
	for pair := range t.tables(slot) {
		key, value := pair.vector(pairKey, 1), pair.vector(pairValue, 1)
		s.spend(t, costOfField+len(key)+len(value))
		uuid = uuid || string(key) == ipc.ExtensionTypeKeyName && string(value) == "arrow.uuid"
	}
	return uuid
}

// fields outlines the fields below a dotted path of so many bytes.
func (s *surveyor) fields(t table, slot int64, depth, pathLen int) (outlines []outline) {
	t.broken = t.broken || depth > maxDepth
	for field := range t.tables(slot) {
		nameLen := pathLen + len(field.vector(fieldName, 1))
		s.spend(t, costOfField+nameLen)
		if s.fieldsSeen++; s.fieldsSeen > len(t.bytes)/4 { // each has an offset of its own
			t.broken = true
		}
		o := outline{
			dictionary: field.child(fieldDictionary).scalar(dictionaryID, 8),
			uuid:       s.metadata(field, fieldMetadata),
			children:   s.fields(field, fieldChildren, depth+1, nameLen+1),
		}
		switch details := field.child(fieldType); field.scalar(fieldKind, 1) {
		case timestampKind:
			s.spend(t, len(details.vector(timestampZone, 1)))
		case unionKind:
			s.spend(t, len(details.vector(unionCodes, 4)))
		case decimalKind:
			if bits := details.scalar(decimalBits, 4); bits == 32 || bits == 64 {
				o.bits = int(bits)
			}
		case integerKind:
			if bits := details.scalar(integerBits, 4); bits == 128 || bits == 256 {
				o.bits = int(bits)
			}
		case fixedListKind:
			o.emptyList = details.scalar(fixedListLen, 4) == 0
		}
		outlines = append(outlines, o)
	}
	return outlines
}

// restate overwrites the types that the library does not know with their
// nearest relatives. The outlines keep what they were.
func restate(t table, slot int64, outlines []outline) {
	i := 0
	for field := range t.tables(slot) {
		if i == len(outlines) {
			return
		}
		switch o, details := outlines[i], field.child(fieldType); {
		case o.emptyList:
			copy(field.slice(field.field(fieldKind), 1), []byte{listKind})
		case o.bits > 64:
			copy(field.slice(details.field(integerBits), 2), []byte{64, 0})
		case o.bits > 0:
			copy(field.slice(details.field(decimalBits), 1), []byte{128})
		}
		restate(field, fieldChildren, outlines[i].children)
		i++
	}
}

func (f *file) readSchema(t table, version int64) error {
	if t.scalar(schemaEndianness, 2) != 0 {
		return fault.Data.Errorf("the Arrow data is big-endian, which is not supported (write it again on a little-endian machine)")
	}
	survey := func() []outline {
		s := surveyor{budget: schemaBudget}
		s.metadata(t, schemaMetadata)
		return s.fields(t, schemaFields, 0, 0)
	}
	outlines := survey()
	restate(t, schemaFields, outlines)
	survey() // in a damaged schema, the bytes just changed may be a length too
	if t.broken || !t.present() {
		return damaged("the schema is incomplete or absurdly large")
	}
	if version != version4 && version != version5 {
		return fault.Data.Errorf("the Arrow metadata has version %d, and only 4 and 5 are supported (write the file again)", version+1)
	}
	reader, err := ipc.NewReader(bytes.NewReader(asMessage(t))) // turns its panics into errors
	if err != nil {
		return fault.Data.Errorf("the Arrow schema is damaged, or has a type that is not known (write the file again with plain types): %v", err.Error())
	}
	defer reader.Release()
	if reader.Schema().NumFields() != len(outlines) {
		return damaged("the schema is incomplete")
	}
	f.fields, f.shapes, f.totals = listColumns(reader.Schema().Fields(), outlines, version)
	return nil
}

// asMessage frames a schema, which may be a footer's, as the start of a stream.
// Offsets are relative, so a Message table in front can point into its bytes.
func asMessage(schema table) []byte {
	const head, headerField = 32, 20
	framed, _ := binary.Append([]byte(continuation), binary.LittleEndian, struct {
		Size, Root         uint32
		Slots              [6]uint16 // their size, the table's, then the places of version, kind and header
		SlotsAbove, Header uint32
		Version            uint16
		Kind               [6]uint8
	}{
		Size: uint32(head + len(schema.bytes)), Root: 16, Slots: [6]uint16{10, 12, 8, 10, 4},
		SlotsAbove: 12, Header: uint32(head + schema.at - headerField), Version: version5, Kind: [6]uint8{schemaMessage},
	}) // fails only for a type without a fixed size
	return append(framed, schema.bytes...)
}
