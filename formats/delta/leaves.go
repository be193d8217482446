package delta

import (
	"bytes"
	"errors"
	"io"

	library "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// Beyond these sizes, a checkpoint is taken for damaged.
const (
	maxChunkBytes = 256 << 20
	maxPageBytes  = 32 << 20
	maxPageValues = 1 << 24
	maxRowValues  = 1 << 16
)

// group walks some leaf columns of a row group, row by row. Its first failure sticks.
type group struct {
	in     io.ReaderAt
	file   *library.File
	index  int
	leaves []*leaf
	err    error
}

// leaf is a column at one row. If the file lacks the column, it is always null.
type leaf struct {
	row    []library.Value // one, unless it lies in a list or a map
	pages  library.Pages
	values library.ValueReader // of the current page
	ahead  []library.Value     // read into buffer, and not yet taken
	buffer [64]library.Value
}

// below returns the leaf columns at or under a path, whatever a writer calls the levels of lists and maps.
func below(node *library.Column, path ...string) (leaves []*library.Column) {
	switch {
	case node == nil:
		return nil
	case len(path) > 0:
		return below(node.Column(path[0]), path[1:]...)
	case node.Leaf():
		return []*library.Column{node}
	}
	for _, child := range node.Columns() {
		leaves = append(leaves, below(child)...)
	}
	return leaves
}

func (g *group) leaf(path ...string) *leaf { return g.open(0, path) }

func (g *group) mapping(path ...string) func() map[string]string {
	keys, values := g.open(0, path), g.open(1, path)
	return func() map[string]string {
		pairs := map[string]string{}
		for i, key := range keys.row {
			if !key.IsNull() {
				pairs[textOf(key)] = textOf(values.row[i])
			}
		}
		return pairs
	}
}

// open fetches the nth leaf under a path in one read.
func (g *group) open(nth int, path []string) *leaf {
	l, columns := &leaf{}, below(g.file.Root(), path...)
	if g.err != nil || nth >= len(columns) {
		return l
	}
	index := columns[nth].Index()
	about := g.file.Metadata().RowGroups[g.index].Columns[index].MetaData
	start, size := about.DataPageOffset, about.TotalCompressedSize
	if about.DictionaryPageOffset != 0 {
		start = about.DictionaryPageOffset
	}
	if start < 0 || size < 0 || size > maxChunkBytes || start > g.file.Size()-size {
		g.err = damaged("a column of the checkpoint claims %d bytes at %d", size, start)
		return l
	}
	stored := storedChunk{start, make([]byte, size)}
	if g.err = readAt(g.in, stored.content, start); g.err == nil {
		g.err = checkPages(stored.content, about.Codec)
	}
	l.pages = g.file.RowGroups()[g.index].ColumnChunks()[index].(*library.FileColumnChunk).PagesFrom(stored)
	g.leaves = append(g.leaves, l)
	return l
}

// storedChunk is the part of a file that starts at start.
type storedChunk struct {
	start   int64
	content []byte
}

func (c storedChunk) ReadAt(p []byte, offset int64) (int, error) {
	return bytes.NewReader(c.content).ReadAt(p, offset-c.start)
}

// checkPages bounds the sizes that the library allocates on the word of a page's header, or of its codec.
func checkPages(chunk []byte, codec format.CompressionCodec) error {
	checker := parquet.PageChecker{Arena: memory.NewLedger(4 * maxPageBytes).NewArena()}
	defer checker.Arena.Free()
	for len(chunk) > 0 {
		var header format.PageHeader
		reader := new(thrift.CompactProtocol).NewReaderFromBytes(chunk)
		if err := thrift.NewDecoder(reader).Decode(&header); err != nil {
			return damaged("a page header of the checkpoint: %v", err)
		}
		chunk = chunk[reader.BytesRead():]
		values := max(header.DataPageHeader.V.NumValues, header.DataPageHeaderV2.V.NumValues, header.DictionaryPageHeader.V.NumValues)
		stored, size, v2 := int(header.CompressedPageSize), int(header.UncompressedPageSize), header.DataPageHeaderV2.V
		levels := int(v2.RepetitionLevelsByteLength) + int(v2.DefinitionLevelsByteLength)
		if levels < 0 || levels > min(stored, size) || stored > len(chunk) || size > maxPageBytes || values > maxPageValues {
			return damaged("a page of the checkpoint claims %d values in %d bytes", values, header.UncompressedPageSize)
		}
		if !v2.IsCompressed.Valid || v2.IsCompressed.V {
			if err := checker.Check(codec, chunk[levels:stored], size-levels); err != nil {
				return damaged("the checkpoint: %v", err)
			}
		}
		chunk = chunk[stored:]
	}
	return nil
}

// advance moves every leaf to the next row.
func (g *group) advance() {
	for _, l := range g.leaves {
		if g.err != nil {
			return
		}
		if err := l.advance(); err != nil {
			g.err = damaged("a column of the checkpoint: %v", err)
		}
	}
}

// finish returns the first failure, and checks that no row is left.
func (g *group) finish() error {
	for _, l := range g.leaves {
		if g.err == nil && !errors.Is(l.fill(), io.EOF) {
			g.err = damaged("the checkpoint has more rows than its footer says")
		}
		_ = l.pages.Close() // they are in memory
	}
	return g.err
}

func (l *leaf) advance() error {
	for l.row = l.row[:0]; len(l.row) < maxRowValues; l.ahead = l.ahead[1:] {
		err := l.fill()
		if len(l.row) > 0 && (errors.Is(err, io.EOF) || err == nil && l.ahead[0].RepetitionLevel() == 0) {
			return nil
		} else if err != nil {
			return err
		}
		l.row = append(l.row, l.ahead[0].Clone())
	}
	return errors.New("a list is too long")
}

// fill makes sure of a value ahead, or returns io.EOF.
func (l *leaf) fill() error {
	for len(l.ahead) == 0 {
		if l.values == nil {
			page, err := l.pages.ReadPage()
			if err != nil {
				return err
			}
			l.values = page.Values()
		}
		n, err := l.values.ReadValues(l.buffer[:])
		if l.ahead = l.buffer[:n]; errors.Is(err, io.EOF) || err == nil && n == 0 {
			l.values = nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (l *leaf) present() bool { return len(l.row) > 0 && !l.row[0].IsNull() }

func (l *leaf) text() string {
	if !l.present() {
		return ""
	}
	return textOf(l.row[0])
}

func (l *leaf) number() int64 {
	if !l.present() {
		return 0
	}
	return l.row[0].Int64()
}

func (l *leaf) list() (items []string) {
	for _, value := range l.row {
		if !value.IsNull() {
			items = append(items, textOf(value))
		}
	}
	return items
}

// textOf returns "" for a null, or for what is no string.
func textOf(value library.Value) string {
	if value.Kind() != library.ByteArray {
		return ""
	}
	return string(value.ByteArray())
}
