// Package arrow reads Arrow IPC files (Feather v2) and streams.
//
// A record batch may be larger than memory, so none is loaded: each buffer of
// the columns asked for is read, and decompressed, a slice at a time. Only
// dictionaries are held whole. The Arrow library interprets the schema; all
// else is read here, with every stated size checked before it is used.
//
// A nested field is read as a column of its own: its array, the one list that it
// may lie in, and the validity of the structs above, all side by side.
//
// A stream must have its end marker, as one cut between two batches would
// otherwise pass for a shorter table.
package arrow

import (
	"io"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const (
	magic        = "ARROW1"
	continuation = "\xff\xff\xff\xff"

	// A part has about this many elements, unless it is one batch that is compressed or remote.
	partElements = 1 << 20

	blockSize = 24 // of a batch's entry in the footer
)

type file struct {
	in       io.ReaderAt
	remote   io.ReaderAt // in, if it is a column.Prefetcher
	size     int64
	isStream bool

	fields []column.Field
	shapes []shape
	totals position

	parts        []part
	records      int64
	largest      span // the metadata of the record batch with the longest body
	largestBody  int64
	dictionaries map[int64]*history
}

// part is record batches that follow one another, or a piece of one.
type part struct {
	span
	first         int64 // the position in the file of the first batch's first record
	elements      int64
	piece, pieces int64
	heads         []span // each batch's metadata, if the file is remote
}

// Open reads the metadata of a file or stream. Errors of in are returned as they are.
func Open(in io.ReaderAt, size int64) (column.File, error) {
	f := &file{in: in, size: size, dictionaries: map[int64]*history{}}
	if _, ok := in.(column.Prefetcher); ok {
		f.remote, f.in = in, &indexReader{in: in, size: size}
		defer func() { f.in = in }()
	}
	var head [8]byte
	err := f.readAt(head[:], 0)
	switch start := string(head[:]); {
	case err != nil:
	case strings.HasPrefix(start, "FEA1"):
		err = fault.Data.Errorf("the file is Feather v1, which is not supported (write it again as Feather v2)")
	case strings.HasPrefix(start, magic):
		err = f.indexFile()
	default:
		err = f.indexStream()
	}
	if err != nil {
		return nil, err
	}
	return f, nil
}

func (f *file) Fields() []column.Field { return f.fields }
func (f *file) Parts() int             { return len(f.parts) }

func (f *file) indexStream() error {
	f.isStream = true
	m, err := f.readMessage(0)
	if err != nil {
		return err
	}
	if m.kind != schemaMessage {
		return damaged("it does not start with a schema")
	}
	err = f.readSchema(m.header, m.version)
	for err == nil && m.kind != endMarker {
		if m.body.end() == f.size {
			return damaged("the stream has no end marker, as when its writer was not closed")
		}
		if m, err = f.readMessage(m.body.end()); err == nil && m.kind != endMarker {
			err = f.add(m)
		}
	}
	if err == nil && m.body.end() != f.size {
		return damaged("%d bytes follow the end of the stream", f.size-m.body.end())
	}
	return err
}

func (f *file) readFooter() (table, error) {
	var tail [4 + len(magic)]byte
	end := f.size - int64(len(tail))
	if err := f.readAt(tail[:], end); err != nil {
		return table{}, err
	}
	if string(tail[4:]) != magic {
		return table{}, damaged("the file has no footer")
	}
	return f.readMetadata(span{end - int32At(tail[:], 0), int32At(tail[:], 0)})
}

func (f *file) indexFile() error {
	footer, err := f.readFooter()
	if err != nil {
		return err
	}
	lists := [...][]byte{
		dictionaryMessage: footer.vector(footerDictionaries, blockSize),
		batchMessage:      footer.vector(footerBatches, blockSize),
	}
	if err := f.readSchema(footer.child(footerSchema), footer.scalar(footerVersion, 2)); err != nil {
		return err
	}
	for kind, blocks := range lists {
		end := int64(0)
		for wave := range slices.Chunk(blocks, maxWaveLen*blockSize) {
			if end, err = f.addBlocks(wave, int64(kind), end); err != nil {
				return err
			}
		}
	}
	return f.checkNoneUnlisted()
}

// addBlocks adds batches that the footer lists. They must follow the byte end, and it returns their own end.
func (f *file) addBlocks(blocks []byte, kind, end int64) (int64, error) {
	defer f.announceBlocks(blocks)()
	for ; len(blocks) > 0; blocks = blocks[blockSize:] {
		m, err := f.readMessage(int64At(blocks, 0))
		if err != nil {
			return 0, err
		}
		if m.kind != kind || m.at < end || m.body.size != int64At(blocks, 16) {
			return 0, damaged("the footer does not agree with the batch at byte %d", m.at)
		}
		if err := f.add(m); err != nil {
			return 0, err
		}
		end = m.body.end()
	}
	return end, nil
}

// checkNoneUnlisted looks for a record batch after the last that the footer
// lists. Writers differ in what else they put there, so that may be anything.
func (f *file) checkNoneUnlisted() error {
	at := int64(8) // the magic, padded
	if len(f.parts) > 0 {
		at = f.parts[len(f.parts)-1].end()
	}
	for {
		m, err := f.readMessage(at)
		switch {
		case err != nil && fault.KindOf(err) != fault.Data:
			return err
		case err != nil, m.kind == endMarker:
			return nil
		case m.kind == batchMessage:
			return damaged("the footer leaves out the batch at byte %d", at)
		}
		at = m.body.end()
	}
}

func (f *file) add(m message) error {
	if m.kind == dictionaryMessage {
		return f.addDictionary(m)
	}
	if m.kind != batchMessage {
		return damaged("the message at byte %d is not a batch", m.at)
	}
	b, err := m.batch(f.totals)
	if err != nil {
		return err
	}
	if b.records > maxElements-f.records {
		return damaged("the batch at byte %d states %d rows", m.at, b.records)
	}
	next := part{span: span{m.at, m.body.end() - m.at}, first: f.records, elements: b.longest, pieces: 1}
	f.records += b.records
	if m.body.size >= f.largestBody {
		f.largest, f.largestBody = m.head(), m.body.size
	}
	if f.remote != nil {
		next.heads = []span{m.head()}
	}
	if n := len(f.parts) - 1; n >= 0 && f.parts[n].end() == m.at && f.parts[n].elements+next.elements <= partElements {
		f.parts[n].size += next.size
		f.parts[n].heads = append(f.parts[n].heads, next.heads...)
		f.parts[n].elements += next.elements
		return nil
	}
	if b.codec == uncompressed && f.remote == nil { // an element takes a bit at least, whatever is stated
		next.pieces = max(1, min(b.records, (b.longest+partElements-1)/partElements, m.body.size/(partElements/8)))
	}
	for next.piece = range next.pieces {
		f.parts = append(f.parts, next)
	}
	return nil
}
