package parquet_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	peer "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/column/columntest"
	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// tryFile reads a file's first batches, since a few bytes can rightly hold billions of values.
func tryFile(file []byte, cache *column.Cache) error {
	f, err := parquet.Open(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		return err
	}
	// Lists of different lengths cannot be read together, so some columns are also read alone.
	columns := supportedColumns(f)
	for i := range min(len(columns), 6) {
		if err := tryColumns(f, cache, columns[i:i+1]); err != nil {
			return err
		}
	}
	if err := tryColumns(f, cache, columns); err != nil && !strings.Contains(err.Error(), "equally long") {
		return err
	}
	return nil
}

func tryColumns(f column.File, cache *column.Cache, columns []int) error {
	batches, enough := 0, errors.New("enough")
	if f.ScanMemory(columns) < 0 {
		return errors.New("the estimate is negative")
	}
	err := scanParts(f, cache, columns, func(b *column.Batch) error {
		if batches++; batches > 8 {
			return enough
		}
		return checkBatch(b)
	})
	if errors.Is(err, enough) {
		return nil
	}
	return err
}

func withFooter(body, footer []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(slices.Concat([]byte("PAR1"), body, footer), uint32(len(footer))), "PAR1"...)
}

func thriftBytes(t testing.TB, v any) []byte {
	t.Helper()
	data, err := thrift.Marshal(new(thrift.CompactProtocol), v)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// craftedFile is two int32s in one page, to be altered before it is encoded.
type craftedFile struct {
	page   format.PageHeader
	data   []byte
	leaf   format.SchemaElement
	chunk  format.ColumnChunk
	rows   int64
	resize int64 // added to the chunk's stored size
}

func craft(t *testing.T, alter func(*craftedFile)) []byte {
	c := craftedFile{
		page: format.PageHeader{UncompressedPageSize: 8, CompressedPageSize: 8, DataPageHeader: thrift.New(format.DataPageHeader{NumValues: 2})},
		data: []byte{7, 0, 0, 0, 9, 0, 0, 0}, leaf: format.SchemaElement{Name: "n", Type: thrift.New(format.Int32)}, rows: 2,
		chunk: format.ColumnChunk{MetaData: format.ColumnMetaData{NumValues: 2, DataPageOffset: 4, TotalUncompressedSize: 100 << 30}},
	}
	alter(&c)
	body := append(thriftBytes(t, &c.page), c.data...)
	c.chunk.MetaData.TotalCompressedSize = int64(len(body)) + c.resize
	return withFooter(body, thriftBytes(t, &format.FileMetaData{
		Schema:    []format.SchemaElement{{Name: "root", NumChildren: thrift.New[int32](1)}, c.leaf},
		RowGroups: []format.RowGroup{{NumRows: c.rows, Columns: []format.ColumnChunk{c.chunk}}},
	}))
}

func (c *craftedFile) setPage(header format.DataPageHeader, data ...byte) {
	c.page.DataPageHeader.Set(header)
	c.data, c.page.UncompressedPageSize, c.page.CompressedPageSize = data, int32(len(data)), int32(len(data))
}

func TestReadLegacyBitPackedLevels(t *testing.T) {
	file := craft(t, func(c *craftedFile) {
		c.leaf.RepetitionType.Set(format.Optional)
		c.setPage(format.DataPageHeader{NumValues: 2, DefinitionLevelEncoding: format.BitPacked}, 0b0100_0000, 5, 0, 0, 0)
	})
	wantLines(t, openBytes(t, file), cacheOf(t, 1<<20), []string{"0:null ", "1:5 "}, 0)
}

func TestReadRefusesAbsurdFiles(t *testing.T) {
	sound := craft(t, func(*craftedFile) {})
	wantLines(t, openBytes(t, sound), cacheOf(t, 1<<20), []string{"0:7 ", "1:9 "}, 0)
	const huge = "\xff\xff\xff\xff\x07"
	for want, file := range map[string][]byte{
		"too few":                []byte("PAR1"),
		"cut off":                sound[:len(sound)-1],
		"encrypted":              []byte("PARE....\x04\x00\x00\x00PARE"),
		"footer claims":          []byte("PAR1....\xff\xff\xff\xffPAR1"),
		"list claims":            withFooter(nil, []byte("\x29\xfc"+huge)),
		"name has":               withFooter(nil, []byte("\x29\x1c\x48"+huge)),
		"ends too soon":          withFooter(nil, []byte("\x68"+huge)),
		"nested too deeply":      withFooter(nil, bytes.Repeat([]byte{0xfc}, 1<<20)),
		"outside the file":       craft(t, func(c *craftedFile) { c.resize = 100 << 30 }),
		"values for":             craft(t, func(c *craftedFile) { c.rows = 1 << 60 }),
		"row group 1: the data":  craft(t, func(c *craftedFile) { c.page.CompressedPageSize = math.MaxInt32 }),
		"a size is -1":           craft(t, func(c *craftedFile) { c.page.CompressedPageSize = -1 }),
		"checksum":               craft(t, func(c *craftedFile) { c.page.CRC = 1 }),
		"LZO":                    craft(t, func(c *craftedFile) { c.chunk.MetaData.Codec = format.LZO }),
		"cannot be decompressed": craft(t, func(c *craftedFile) { c.chunk.MetaData.Codec = format.Lz4 }),
		"the data of others":     craft(t, func(c *craftedFile) { c.chunk.FilePath = "part-0.parquet" }),
		"Parquet encryption":     craft(t, func(c *craftedFile) { c.chunk.EncryptedColumnMetadata = []byte{1} }),
		"fewer values":           craft(t, func(c *craftedFile) { c.setPage(format.DataPageHeader{NumValues: 2}, 1, 2, 3, 4) }),
		"more than the 2 values": craft(t, func(c *craftedFile) { c.setPage(format.DataPageHeader{NumValues: 3}) }),
		"there is none": craft(t, func(c *craftedFile) {
			c.setPage(format.DataPageHeader{NumValues: 2, Encoding: format.RLEDictionary}, 1, 4, 0)
		}),
		"claims to hold": craft(t, func(c *craftedFile) {
			c.chunk.MetaData.Codec, c.page.UncompressedPageSize = format.Zstd, math.MaxInt32
		}),
		"all pages together": craft(t, func(c *craftedFile) {
			c.chunk.MetaData.Codec, c.chunk.MetaData.TotalUncompressedSize, c.page.UncompressedPageSize = format.Brotli, 8, math.MaxInt32
		}),
	} {
		if err := tryFile(file, cacheOf(t, 1<<20)); fault.KindOf(err) != fault.Data || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error of data with %q, got %v", want, err)
		}
	}
}

// unchecked hides the checksums of a file's pages, so that damage reaches the decoders.
func unchecked(t testing.TB, file []byte) []byte {
	f, err := peer.OpenFile(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		t.Fatal(err)
	}
	footer := *f.Metadata()
	var body []byte
	for _, group := range footer.RowGroups {
		for c := range group.Columns {
			chunk := &group.Columns[c].MetaData
			start := chunk.DataPageOffset
			if chunk.DictionaryPageOffset > 0 {
				start = chunk.DictionaryPageOffset
			}
			pages := bytes.NewBuffer(file[start:][:chunk.TotalCompressedSize])
			chunk.DataPageOffset, chunk.DictionaryPageOffset = int64(4+len(body)), 0
			for pages.Len() > 0 {
				var page format.PageHeader
				if err := thrift.NewDecoder(new(thrift.CompactProtocol).NewReader(pages)).Decode(&page); err != nil {
					t.Fatal(err)
				}
				page.CRC = 0
				body = slices.Concat(body, thriftBytes(t, &page), pages.Next(int(page.CompressedPageSize)))
			}
			chunk.TotalCompressedSize = int64(4+len(body)) - chunk.DataPageOffset
		}
	}
	return withFooter(body, thriftBytes(t, &footer))
}

func damageSeeds(t testing.TB) (files [][]byte) {
	r := rand.New(rand.NewPCG(7, 8))
	for _, kind := range peerTypes() {
		for _, e := range kind.encodings {
			file, _ := randomColumn(t, r, kind, e, 40)
			files = append(files, unchecked(t, file))
		}
	}
	type record struct {
		Row        string
		Cols, Vals []int32 `parquet:",list"`
	}
	files = append(files, int96File(t, nil, int96(1, 1000), int96(2_440_588, 0)), unchecked(t, vectorFile(t, someVectors())))
	for range 8 {
		file, _ := randomNesting(t, r, 12)
		files = append(files, unchecked(t, file))
	}
	return append(files, unchecked(t, peerFile(t, []record{{"a", []int32{1, 2}, []int32{3, 4}}, {Row: "b"}, {"c", []int32{5}, []int32{6}}})))
}

func TestReadSurvivesDamage(t *testing.T) {
	r, cache := rand.New(rand.NewPCG(9, 10)), cacheOf(t, 64<<20)
	for seed, sound := range damageSeeds(t) {
		if err := tryFile(sound, cache); err != nil {
			t.Fatalf("file %d, undamaged: %v", seed, err)
		}
		for range 600 {
			file := bytes.Clone(sound)
			for range 1 + r.IntN(3) {
				at := r.IntN(len(file))
				copy(file[at:], [][]byte{{file[at] ^ 1<<r.IntN(8)}, {byte(r.Uint32())}, {0}, []byte("\xfe\xff\xff\xff\x07")}[r.IntN(4)])
			}
			if err := tryFile(file, cache); err != nil && fault.KindOf(err) != fault.Data {
				t.Fatalf("file %d, damaged to %x: %v", seed, file, err)
			}
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, file := range damageSeeds(f) {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		columntest.LimitHeap(t, 40<<20+len(file)<<10)
		cache := cacheOf(t, 64<<20)
		if err := tryFile(file, cache); err != nil && fault.KindOf(err) != fault.Data && fault.KindOf(err) != fault.Resource {
			t.Fatal(err)
		}
	})
}
