package parquet

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"math"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/metadata"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/stream"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

const (
	magicBytes     = int64(len(ResultMagic))
	trailerBytes   = 4 + magicBytes // the footer's length, and the magic
	encryptedMagic = "PARE"

	tailBytes       = 64 << 10  // read first, in the hope that the footer is among them
	footerReadBytes = 512 << 10 // a longer footer passes through a buffer of this size
)

var errEncrypted = fault.Data.Errorf("the file is encrypted (write a copy without Parquet encryption)")

// inputFile is a file whose footer has been read. It never changes.
type inputFile struct {
	in      io.ReaderAt
	remote  bool  // every read is slow to start
	dataEnd int64 // where the footer starts
	fields  []column.Field
	leaves  []inputLeaf // one for each field
	groups  []metadata.RowGroup
	parts   []groupSlice

	records, heapBytes int64
	pathsFit           bool
}

// Open reads the footer of a Parquet file. Its parts are its row groups or, unless
// in is a [column.Prefetcher], slices of the large ones.
func Open(in io.ReaderAt, size int64) (column.File, error) {
	return OpenWithin(in, size, math.MaxInt64)
}

// OpenWithin is [Open] for a file that may keep room bytes of heap. If it would
// keep more, the error says how many, and no more than room were taken to find out.
func OpenWithin(in io.ReaderAt, size, room int64) (column.File, error) {
	if size < magicBytes+trailerBytes {
		return nil, fault.Data.Errorf("%d bytes are too few for a Parquet file (write or copy it again)", size)
	}
	tail := fileTail{in: in, start: max(0, size-tailBytes)}
	source := stream.New(in, tail.start, size, make([]byte, size-tail.start))
	if tail.bytes = source.Take(int(size-tail.start), nil); source.Err() != nil {
		return nil, explainRead(&source, "the footer", source.Err())
	}
	trailer := tail.bytes[int64(len(tail.bytes))-trailerBytes:]
	length := int64(binary.LittleEndian.Uint32(trailer))
	f := &inputFile{in: in, dataEnd: size - trailerBytes - length}
	switch magic := string(trailer[4:]); {
	case magic == encryptedMagic:
		return nil, errEncrypted
	case magic != ResultMagic:
		return nil, fault.Data.Errorf("the file does not end as Parquet does: it is cut off, still being written or of another format (write or copy it again)")
	case f.dataEnd < magicBytes:
		return nil, fault.Data.Errorf("the footer claims %d bytes, and the file has %d (write or copy it again)", length, size)
	}
	if f.dataEnd < tail.start {
		defer column.Announce(in, column.Range{Offset: f.dataEnd, Size: tail.start - f.dataEnd})()
	}
	source = stream.New(tail, f.dataEnd, f.dataEnd+length, make([]byte, min(length, footerReadBytes)))
	footer, err := metadata.ReadFooter(&source, room)
	if err != nil {
		return nil, explainRead(&source, "the footer", err)
	}
	f.records = footer.Records
	f.heapBytes = footer.HeapBytes + sliceBytes*min(footer.Records/leastSliceRecords, footer.GroupCount*maxGroupSlices)
	if f.heapBytes > room {
		return nil, fault.Resource.Errorf("the footer: %w", &memory.NoRoomError{Need: f.heapBytes, Room: room})
	}
	_, f.remote = in.(column.Prefetcher)
	f.groups = footer.Groups
	f.parts = f.sliceGroups()
	f.fields, f.leaves, f.pathsFit = describeSchema(footer.Schema)
	f.markJulian(footer)
	return f, nil
}

func (f *inputFile) Fields() []column.Field { return f.fields }

func (f *inputFile) Parts() int { return len(f.parts) }

// HeapBytes estimates what the open file keeps on the Go heap.
func (f *inputFile) HeapBytes() int64 { return f.heapBytes }

// Records returns the number of rows that the footer states.
func (f *inputFile) Records() int64 { return f.records }

// PathsFit reports whether no nested field went unlisted for the length of the paths before it.
func (f *inputFile) PathsFit() bool { return f.pathsFit }

// fileTail reads a file whose last bytes are at hand.
type fileTail struct {
	in    io.ReaderAt
	start int64
	bytes []byte
}

func (t fileTail) ReadAt(p []byte, offset int64) (n int, err error) {
	if offset < t.start {
		before := p[:min(int64(len(p)), t.start-offset)]
		if n, err = t.in.ReadAt(before, offset); n < len(before) || n == len(p) {
			return n, err
		}
	}
	return n + copy(p[n:], t.bytes[offset+int64(n)-t.start:]), nil
}

// explainRead adds the place and the remedy to an error met in source. The storage's own errors stay as they are.
func explainRead(source *stream.Reader, place string, err error) error {
	advice := "the file is damaged or unusual: write it again"
	if fault.KindOf(err) == fault.Resource {
		advice = "or write the file with smaller pages and dictionaries"
	}
	return cmp.Or(source.ReadErr(), fmt.Errorf("%s: %w (%s)", place, err, advice))
}
