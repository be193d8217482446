package parquet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

const (
	// ResultMagic starts and ends a file.
	ResultMagic = "PAR1"

	// Spark trusts string statistics only if created_by has this form.
	creatorPrefix = "sage-pipe version "
	creator       = creatorPrefix + "1.0.0"

	// Some readers refuse more row groups or a footer of 15 MB.
	mostRowGroups      = math.MaxInt16 - 1
	mostGroupMetadata  = 14_000_000
	heldGroupsMetadata = 256 << 10 // the rest waits in scratch
)

// resultFile collects the metadata of one file's row groups.
type resultFile struct {
	schema  *resultFormat
	groups  int
	records int64
	offset  int64 // of the next row group
	// The row groups' metadata, already encoded.
	older  *scratch.File
	recent bytes.Buffer
}

func (s *resultFormat) NewFile(space *scratch.Space) result.File {
	return &resultFile{schema: s, offset: int64(len(ResultMagic)), older: space.NewDiskFile()}
}

func (f *resultFile) WriteHead(out result.Output) error {
	_, err := io.WriteString(out, ResultMagic)
	return err
}

func (f *resultFile) WriteGroup(out result.Output, _ *result.Summary, pages result.Pages) error {
	return pages(out.Append, result.Row, result.Col, result.Value)
}

// Close frees the footer's scratch.
func (f *resultFile) Close() { f.older.Close() }

// Full reports whether the file can take no more row groups.
func (f *resultFile) Full() bool {
	return f.groups >= mostRowGroups || f.older.Size()+int64(f.recent.Len()) >= mostGroupMetadata
}

// Add records a row group whose columns follow each other.
func (f *resultFile) Add(pages *result.Summary) error {
	s := f.schema
	group := format.RowGroup{
		NumRows: pages.Streams[result.Row].Elements, SortingColumns: s.sorting(),
		FileOffset: f.offset, TotalCompressedSize: pages.Bytes(), Ordinal: int16(f.groups),
	}
	for c, chunk := range pages.Streams[:s.Columns()] {
		meta := format.ColumnMetaData{
			Encoding: []format.Encoding{format.RLE, s.encoding(c)}, PathInSchema: s.path(c),
			Codec: s.codecRule.id, NumValues: chunk.Elements, DataPageOffset: f.offset,
			TotalUncompressedSize: chunk.RawBytes, TotalCompressedSize: chunk.StoredBytes,
		}
		meta.Type, _ = s.leaf(c).Type.Get()
		if c != result.Value {
			meta.Statistics = statisticsOf(chunk.IDs, s.TypeOf(c), s.divisor(c))
		}
		group.Columns = append(group.Columns, format.ColumnChunk{MetaData: meta})
		group.TotalByteSize += chunk.RawBytes
		f.offset += chunk.StoredBytes
	}
	f.groups++
	f.records += group.NumRows
	if err := thrift.NewEncoder(new(thrift.CompactProtocol).NewWriter(&f.recent)).Encode(&group); err != nil {
		return fmt.Errorf("cannot encode a row group's metadata: %w", err)
	}
	if f.recent.Len() < heldGroupsMetadata {
		return nil
	}
	_, err := f.older.Append(f.recent.Next(f.recent.Len()))
	return err
}

// WriteTail writes all that follows the last row group: a [format.FileMetaData],
// field by field so that the row groups can stream, its length and the magic.
func (f *resultFile) WriteTail(out result.Output) error {
	var head, tail bytes.Buffer
	var failure error
	lastID := int16(0)
	field := func(to *bytes.Buffer, id int16, t thrift.Type, value any) {
		w := new(thrift.CompactProtocol).NewWriter(to)
		failure = errors.Join(failure, w.WriteField(thrift.Field{ID: id - lastID, Type: t, Delta: true}))
		if list, ok := value.(thrift.List); ok {
			failure = errors.Join(failure, w.WriteList(list))
		} else {
			failure = errors.Join(failure, thrift.NewEncoder(w).Encode(value))
		}
		lastID = id
	}
	byType := format.ColumnOrder{Value: &format.TypeDefinedOrder{}}
	field(&head, 1, thrift.I32, int32(1))
	field(&head, 2, thrift.LIST, f.schema.elements())
	field(&head, 3, thrift.I64, f.records)
	field(&head, 4, thrift.LIST, thrift.List{Size: int32(f.groups), Type: thrift.STRUCT})
	field(&tail, 6, thrift.BINARY, creator)
	field(&tail, 7, thrift.LIST, []format.ColumnOrder{byType, byType, byType}[:f.schema.Columns()])
	if failure != nil {
		return fmt.Errorf("cannot encode a footer: %w", failure)
	}
	tail.WriteByte(byte(thrift.STOP))
	length := int64(head.Len()+f.recent.Len()+tail.Len()) + f.older.Size()
	tail.Write(binary.LittleEndian.AppendUint32(nil, uint32(length)))
	tail.WriteString(ResultMagic)
	_, err := io.Copy(out, io.MultiReader(&head, io.NewSectionReader(f.older, 0, f.older.Size()), &f.recent, &tail))
	return err
}

// IsResult reports whether sage-pipe wrote a file. It finds created_by among
// the last bytes, so that a stranger's footer is never decoded.
func IsResult(file io.ReaderAt, size int64) (bool, error) {
	tail, err := result.ReadEnd(file, size, 128)
	if err != nil {
		return false, err
	}
	const createdByAfterRowGroups = (6-4)<<4 | byte(thrift.BINARY)
	at := bytes.LastIndex(tail, []byte(creatorPrefix))
	return at >= 2 && tail[at-2] == createdByAfterRowGroups && bytes.HasSuffix(tail, []byte(ResultMagic)), nil
}
