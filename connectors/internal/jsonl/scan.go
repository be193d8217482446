package jsonl

import (
	"errors"
	"io"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// scan is one worker's state. It reads a line in two steps: one walk finds where each column's
// value or list is, and then the lists are walked side by side. So it holds nothing for each element.
type scan struct {
	file   *File
	reader lineReader
	line   parser
	yield  func(*column.Batch) error

	outputs []*output
	spare   []*output // all that were ever made, with their buffers
	lists   []*output
	wanted  *target // the root of the outputs' paths

	batch column.Batch
	lines []int64 // in the part, of each element of the batch

	origin, linesBefore int64 // of the part's first line
	failure             error // of counting those lines
}

// target is a place in an object that is read, or leads to one.
type target struct {
	key, name string
	members   []*target
	isRead    bool
	refusal   string // why this key must not occur
	closed    bool   // no key but those of members may occur

	value text
	met   bool
}

// at returns the target at the end of a path, which it adds if need be.
func (t *target) at(path []string) *target {
	for _, key := range path {
		member := t.member([]byte(key))
		if member == nil {
			if member = (&target{key: key, name: key}); t.name != "" {
				member.name = t.name + "." + key
			}
			t.members = append(t.members, member)
		}
		t = member
	}
	return t
}

func (t *target) member(key []byte) *target {
	for _, member := range t.members {
		if member.key == string(key) {
			return member
		}
	}
	return nil
}

func (t *target) clear() {
	t.value, t.met = text{}, false
	for _, member := range t.members {
		member.clear()
	}
}

// find consumes a value, and notes where in it the targets are.
func (t *target) find(p *parser) (err error) {
	if t.isRead || p.PeekKind() != '{' {
		if t.value, err = p.value(); err == nil && !t.isRead && len(t.members) > 0 && !t.value.isNull() {
			return flawf("%s is %s, but an object elsewhere %s", t.name, t.value, oneType)
		}
		return err
	}
	if _, err := p.ReadToken(); err != nil {
		return err
	}
	for {
		key, ok, err := p.key()
		if !ok {
			return err
		}
		switch member := t.member(key); {
		case member == nil && t.closed:
			return flawf("the key %q is not in the first lines, by which the columns were chosen (name the columns in the job)", text{written: key})
		case member == nil:
			err = p.SkipValue()
		case member.refusal != "":
			return flawf("%s", member.refusal)
		case member.met:
			return flawf("%s is given twice (keep one)", member.name)
		default:
			member.met = true
			err = member.find(p)
		}
		if err != nil {
			return err
		}
	}
}

func (s *scan) prepare(f *File, arena *memory.Arena, columns []int, yield func(*column.Batch) error) (err error) {
	s.file, s.reader.arena, s.yield, s.wanted, s.lists = f, arena, yield, &target{}, nil
	for len(s.spare) < len(columns) {
		s.spare = append(s.spare, new(output))
	}
	s.outputs = s.spare[:len(columns)]
	for i, o := range s.outputs {
		c := f.sources[columns[i]]
		c.Type = f.fields[columns[i]].Type
		if err := o.prepare(arena, c, f.ids[columns[i]], s.wanted); err != nil {
			return err
		}
		if c.List {
			s.lists = append(s.lists, o)
		}
	}
	s.guardChoice()
	s.batch = column.Batch{
		Vectors: make([]column.Vector, len(columns)),
		Record:  func(i int) int64 { return s.lineNumber(s.lines[i]) - 1 },
	}
	s.lines, err = memory.Grow(arena, s.lines, column.BatchLen)
	return err
}

// guardChoice refuses the keys that would have led to other columns, had the first lines shown them.
func (s *scan) guardChoice() {
	f := s.file
	s.wanted.closed = len(f.set.Names) == 0 && !f.set.ByPosition && !f.set.Sampling
	for _, c := range f.sources {
		if s.wanted.closed && !c.Nested {
			s.wanted.at(c.path)
		}
	}
	for _, o := range s.outputs {
		isTop := func(c source) bool { return !c.Nested && c.Name == o.Name }
		if o.Nested && !slices.ContainsFunc(f.sources, isTop) {
			s.wanted.at([]string{o.Name}).refusal = o.Name + " is a key of its own, but a nested field elsewhere (write it one way in all lines)"
		}
	}
}

// run reads the lines that start before an offset.
func (s *scan) run(end int64) error {
	walk := func() error {
		s.wanted.clear()
		return s.wanted.find(&s.line)
	}
	for s.reader.offset() < end {
		line, err := s.reader.next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err == nil && len(line) > 0 {
			if err = s.line.parseLine(&s.reader, line, walk); err == nil {
				err = s.addLine()
			}
		}
		if err != nil {
			return err
		}
	}
	return s.flush()
}

// addLine adds an element for each of the line's lists' elements. A null list is null beside each of another's.
func (s *scan) addLine() error {
	var lead *output
	for _, list := range s.lists {
		if err := list.enter(); err != nil {
			return err
		}
		if lead == nil && !list.place.value.isNull() {
			lead = list
		}
	}
	if lead == nil {
		return s.addElement()
	}
	for {
		more := lead.hasMore()
		for _, list := range s.lists {
			switch {
			case list.place.value.isNull():
			case list.hasMore() != more:
				return flawf("%s and %s are lists of different lengths (give them an element each for every entry)", lead.Name, list.Name)
			case more:
				if err := list.advance(); err != nil {
					return err
				}
			}
		}
		if !more {
			return nil
		}
		if err := s.addElement(); err != nil {
			return err
		}
	}
}

func (s *scan) addElement() error {
	if s.batch.Len == column.BatchLen || slices.ContainsFunc(s.outputs, (*output).isFull) {
		if err := s.flush(); err != nil {
			return err
		}
	}
	skipped := s.file.set.SkipNulls && !s.file.set.Sampling && slices.ContainsFunc(s.outputs, (*output).isNull)
	for _, o := range s.outputs {
		if err := o.add(s.reader.arena, s.batch.Len, skipped); err != nil {
			return err
		}
	}
	s.lines[s.batch.Len] = s.reader.lines
	s.batch.Len++
	return nil
}

func (s *scan) flush() error {
	if s.batch.Len == 0 {
		return nil
	}
	for i, o := range s.outputs {
		s.batch.Vectors[i] = o.take(s.batch.Len)
	}
	err := s.yield(&s.batch)
	s.batch.Len = 0
	if err == nil {
		err = s.reader.ctx.Err() // one line may fill many batches
	}
	return err
}
