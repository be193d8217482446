package arrow

import (
	"context"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// cursor is a place in one column of a record batch.
type cursor struct {
	shape
	field           *column.Field
	lists, elements array
	dictionary      dictionary
	decoded         chunk // from the dictionary
	decodedUsed     int
	dense           denseVectors

	out  chunk
	mode mode // in a table with lists, what the record at hand gives
}

func (c *cursor) open(s *scan, b *batch, from, to int64) error {
	if length, _ := b.node(c.root); length != b.records {
		return damaged("column %s has %d rows in a batch of %d", c.field.Name, length, b.records)
	}
	if c.isList() {
		if err := c.lists.open(s, c.list, b, from, to); err != nil {
			return err
		}
		if c.vector != nil {
			if err := c.dense.open(s, c.vector, b, from, to); err != nil {
				return err
			}
		}
		from, to = c.lists.offset, maxElements
	}
	if c.isCoded {
		c.decoded.len, c.decodedUsed = 0, 0
		if err := c.dictionary.load(s, c.values, s.file.dictionaryAt(c.dictionaryID, b.at)); err != nil {
			return err
		}
	}
	return c.elements.open(s, c.stored, b, from, to)
}

// peek returns a chunk, and the count of its used elements, which is below its length.
func (c *cursor) peek(s *scan) (from *chunk, used *int, err error) {
	if !c.isCoded {
		return &c.elements.chunk, &c.elements.used, c.elements.fill()
	}
	if c.decodedUsed == c.decoded.len {
		c.decodedUsed, err = 0, c.dictionary.decode(s, c.values, &c.elements, &c.decoded)
	}
	return &c.decoded, &c.decodedUsed, err
}

// skip passes over n elements.
func (c *cursor) skip(n int64) error {
	if c.isCoded {
		step := min(n, int64(c.decoded.len-c.decodedUsed))
		c.decodedUsed, n = c.decodedUsed+int(step), n-step
	}
	return c.elements.skip(n)
}

// scanner is a worker's state, kept in its cache.
type scanner struct {
	scan
	cursors []cursor
	batch   column.Batch
	yield   func(*column.Batch) error
	records []int64 // in a table with lists, the record of each element
}

func (f *file) Scan(ctx context.Context, part int, columns []int, cache *column.Cache, yield func(*column.Batch) error) error {
	s := column.Cached[scanner](cache)
	if err := s.prepare(ctx, f, columns, cache); err != nil {
		return err
	}
	s.yield = yield
	p := f.parts[part]
	for p.size > 0 {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		wave, err := f.nextWave(&p)
		if err == nil {
			err = s.scanWave(&p, wave, columns)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// nextWave takes some batches off the start of a part.
func (f *file) nextWave(p *part) (wave []*batch, err error) {
	n := f.waveLen(f.largest.size)
	heads := p.heads[:min(n, len(p.heads))]
	p.heads = p.heads[len(heads):]
	defer f.announce(heads...)()
	for len(wave) < n && p.size > 0 {
		b, err := f.readBatch(p.start, batchMessage, f.totals)
		if err != nil {
			return nil, err
		}
		wave, p.span = append(wave, b), span{b.body.end(), p.end() - b.body.end()}
	}
	return wave, nil
}

func (s *scanner) scanWave(p *part, wave []*batch, columns []int) error {
	defer s.file.announce(s.file.columnSpans(wave, columns)...)()
	for _, b := range wave {
		share := (b.records + p.pieces - 1) / p.pieces
		if err := s.scanBatch(b, p.first, share*p.piece, min(share*(p.piece+1), b.records)); err != nil {
			return err
		}
		p.first += b.records
	}
	return nil
}

// prepare keeps the buffers if they were for columns of the same shapes.
func (s *scanner) prepare(ctx context.Context, f *file, columns []int, cache *column.Cache) error {
	if !slices.EqualFunc(s.cursors, columns, func(c cursor, i int) bool { return c.needsSameBuffers(f.shapes[i]) }) || cache.Arena.Err() != nil {
		cache.Arena.Free()
		*s = scanner{cursors: make([]cursor, len(columns)), batch: column.Batch{Vectors: make([]column.Vector, len(columns))}}
	}
	s.ctx, s.file, s.arena = ctx, f, cache.Arena
	for i, index := range columns {
		s.cursors[i].shape, s.cursors[i].field = f.shapes[index], &f.fields[index]
	}
	return resize(&s.scan, &s.stage, stageSize)
}

// blame names the column in an error about the file's content.
func (c *cursor) blame(err error) error {
	if fault.KindOf(err) == fault.Data {
		return fmt.Errorf("column %s: %w", c.field.Name, err)
	}
	return err
}

// scanBatch yields a range of the records of a batch, whose record 0 is the file's record first.
func (s *scanner) scanBatch(b *batch, first, from, to int64) error {
	if from >= to || len(s.cursors) == 0 {
		return nil
	}
	hasLists := false
	for i := range s.cursors {
		c := &s.cursors[i]
		if c.field.Type == column.Unsupported {
			return fault.Data.Errorf("column %s is %s, which cannot be read (cast it)", c.field.Name, c.field.Declared)
		}
		if err := c.open(&s.scan, b, from, to); err != nil {
			return c.blame(err)
		}
		hasLists = hasLists || c.isList()
	}
	if hasLists {
		return s.flatten(first+from, first+to)
	}
	return s.scanFlat(first+from, first+to)
}

func (s *scanner) scanFlat(record, end int64) error {
	s.batch.Record = func(i int) int64 { return record + int64(i) }
	for record < end {
		n := column.BatchLen
		for i := range s.cursors {
			from, used, err := s.cursors[i].peek(&s.scan)
			if err != nil {
				return s.cursors[i].blame(err)
			}
			n = min(n, from.len-*used)
		}
		for i := range s.cursors {
			var err error
			if s.batch.Vectors[i], err = s.cursors[i].take(&s.scan, n); err != nil {
				return err
			}
		}
		s.batch.Len = n
		if err := s.emit(); err != nil {
			return err
		}
		record += int64(n)
	}
	return nil
}

// emit yields the batch, in the units of its columns' types.
func (s *scanner) emit() error {
	for i := range s.cursors {
		c := &s.cursors[i]
		if element, err := c.conversion.apply(s.batch.Vectors[i]); err != nil {
			return fmt.Errorf("row %s: %w", humanize.Comma(s.batch.Record(element)+1), c.blame(err))
		}
	}
	return s.yield(&s.batch)
}

// take returns the next n elements of the chunk at hand. Only strings from its middle are copied.
func (c *cursor) take(s *scan, n int) (column.Vector, error) {
	from, used, err := c.peek(s)
	if err != nil {
		return column.Vector{}, err
	}
	i := *used
	*used += n
	if i == 0 || !c.values.isBytes() {
		return from.slice(c.values, i, n), nil
	}
	c.out.clear()
	if err = c.out.reserve(s, c.values, n); err == nil {
		err = c.out.add(s, c.values, from, i, n)
	}
	if err != nil {
		return column.Vector{}, err
	}
	return c.out.slice(c.values, 0, n), nil
}
