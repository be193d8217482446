package arrow

import (
	"encoding/binary"
	"slices"

	"github.com/apache/arrow/go/v15/arrow/ipc"
	flatbuffers "github.com/google/flatbuffers/go"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// The Arrow library writes metadata only for batches that it holds whole, so it is built here.

// creator is in the footer's metadata. The schema's would pass to any copy of the table.
const creator = "sage-pipe"

// More slots and members of Arrow's File.fbs, Message.fbs and Schema.fbs.
const (
	footerCustomMetadata, mostSlots                 = 4, 7
	typeWidth, typeSigned, typePrecision            = 0, 1, 0
	singlePrecision, doublePrecision, zstdCodecKind = 1, 2, 1
	intType, floatType, binaryType, utf8Type        = 2, 3, 4, 5
	listType, fixedBinaryType                       = 12, 15
	boolKind, dateKind                              = 6, 8
	typeUnit, typeZone                              = 0, 1
)

// builder makes a flatbuffer, from its end to its start.
type builder struct{ *flatbuffers.Builder }

type (
	reference = flatbuffers.UOffsetT
	slots     [mostSlots]any
	always    int16 // is written even if 0, for a slot whose default is another
)

func newBuilder() builder { return builder{flatbuffers.NewBuilder(512)} }

func (b builder) table(fields slots) reference {
	b.StartObject(len(fields))
	for slot, field := range fields {
		switch v := field.(type) {
		case reference:
			b.PrependUOffsetTSlot(slot, v, 0)
		case uint8:
			b.PrependUint8Slot(slot, v, 0)
		case int16:
			b.PrependInt16Slot(slot, v, 0)
		case always:
			b.PrependInt16(int16(v))
			b.Slot(slot)
		case int32:
			b.PrependInt32Slot(slot, v, 0)
		case int64:
			b.PrependInt64Slot(slot, v, 0)
		case bool:
			b.PrependBoolSlot(slot, v, false)
		}
	}
	return b.EndObject()
}

func (b builder) tables(items ...reference) reference {
	b.StartVector(4, len(items), 4)
	for _, item := range slices.Backward(items) {
		b.PrependUOffsetT(item)
	}
	return b.EndVector(len(items))
}

// structs makes a vector of structs that have so many words each.
func (b builder) structs(words []int64, each int) reference {
	b.StartVector(8*each, len(words)/each, 8)
	for _, word := range slices.Backward(words) {
		b.PrependInt64(word)
	}
	return b.EndVector(len(words) / each)
}

func (b builder) pair(key, value string) reference {
	return b.table(slots{pairValue: b.CreateString(value), pairKey: b.CreateString(key)})
}

func (b builder) field(name string, kind uint8, details slots, metadata any, children ...reference) reference {
	return b.table(slots{
		fieldName: b.CreateString(name), fieldKind: kind, fieldType: b.table(details),
		fieldChildren: b.tables(children...), fieldMetadata: metadata,
	})
}

func (b builder) message(kind uint8, header reference, body int64) []byte {
	b.Finish(b.table(slots{messageVersion: int16(version5), messageKind: kind, messageHeader: header, messageBodySize: body}))
	metadata := append(b.FinishedBytes(), paddingAfter(int64(b.Offset()))...)
	return append(binary.LittleEndian.AppendUint32([]byte(continuation), uint32(len(metadata))), metadata...)
}

// leaf returns the field of a column's elements.
func (f *resultFormat) leaf(b builder, name string, t column.Type) reference {
	switch {
	case t == column.String:
		return b.field(name, utf8Type, slots{}, nil)
	case t == column.Binary:
		return b.field(name, binaryType, slots{}, nil)
	case t == column.UUID:
		extension := b.tables(b.pair(ipc.ExtensionTypeKeyName, "arrow.uuid"), b.pair(ipc.ExtensionMetadataKeyName, ""))
		return b.field(name, fixedBinaryType, slots{typeWidth: int32(16)}, extension)
	case t == column.Bool:
		return b.field(name, boolKind, slots{}, nil)
	case t == column.Date:
		return b.field(name, dateKind, slots{typeUnit: always(0)}, nil) // days
	case t.IsTimestamp():
		details := slots{typeUnit: map[int64]int16{1e3: 1, 1e6: 2, 1e9: 3}[t.PerSecond()]}
		if t.IsInstant() {
			details[typeZone] = b.CreateString("UTC")
		}
		return b.field(name, timestampKind, details, nil)
	case t == column.Float && f.FloatBits == 32:
		return b.field(name, floatType, slots{typePrecision: int16(singlePrecision)}, nil)
	case t == column.Float:
		return b.field(name, floatType, slots{typePrecision: int16(doublePrecision)}, nil)
	}
	return b.field(name, intType, slots{typeWidth: int32(64), typeSigned: t == column.Int}, nil)
}

func (f *resultFormat) schema(b builder) reference {
	fields := make([]reference, f.Columns())
	for c := range fields {
		if f.IsList(c) {
			fields[c] = b.field(f.Names[c], listType, slots{}, nil, f.leaf(b, "element", f.TypeOf(c)))
		} else {
			fields[c] = f.leaf(b, f.Names[c], f.TypeOf(c))
		}
	}
	return b.table(slots{schemaFields: b.tables(fields...)})
}

func (f *resultFormat) schemaMessage() []byte {
	b := newBuilder()
	return b.message(schemaMessage, f.schema(b), 0)
}

// batchMessage takes two words for each field node, and two for each buffer.
func (f *resultFormat) batchMessage(nodes, buffers []int64, body int64) []byte {
	b := newBuilder()
	batch := slots{batchLength: nodes[0], batchNodes: b.structs(nodes, 2), batchBuffers: b.structs(buffers, 2)}
	if f.codec.Compresses() {
		batch[batchCompression] = b.table(slots{compressionCodec: uint8(zstdCodecKind)})
	}
	return b.message(batchMessage, b.table(batch), body)
}

// footer takes three words for each batch.
func (f *resultFormat) footer(blocks []int64) []byte {
	b := newBuilder()
	mark := b.tables(b.pair("created_by", creator)) // made first, so that it lies last
	b.Finish(b.table(slots{
		footerVersion: int16(version5), footerSchema: f.schema(b), footerCustomMetadata: mark,
		footerDictionaries: b.structs(nil, 3), footerBatches: b.structs(blocks, 3),
	}))
	return b.FinishedBytes()
}
