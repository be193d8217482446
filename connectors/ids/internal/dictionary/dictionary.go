// Package dictionary builds and reads a sorted list of distinct ids in scratch,
// or in a file that an earlier run stored.
//
// [Build] is a distribution sort that remembers where each key came from. Keys
// that fit one worker are sorted in memory. Any more are split:
//
//  1. A sample gives the bounds of ranges that should each fit a worker.
//  2. Each batch of keys, a worker's fill, drops its duplicates and is written
//     back grouped by range. Every key notes its slot in that output.
//  3. Each range is ranked on its own: in memory, or by another split if it
//     turned out too large.
//  4. Each batch reads the ranks of its slots, adds the number of keys in the
//     ranges before, and replaces every noted slot with the result.
//
// The dictionary is a list of pages in order of key, which lie anywhere in its file:
//
//	integers  words u64 × count
//	strings   ends u32 × count | bytes
package dictionary

import (
	"context"
	"math"
	"sort"

	"github.com/sage-pipe/sage-pipe/connectors/ids/internal/keys"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// MaxLen is the most ids that ordinals can number.
const MaxLen = math.MaxUint32

// Dictionary is distinct ids in ascending order. Its methods are safe for concurrent use.
type Dictionary struct {
	Integers  bool
	Len       int64
	Negatives int64 // the number of integers below 0, which come first
	Longest   int   // the bytes of the longest id

	file   *scratch.File // nil if it is stored
	source source
	pages  []page
}

// A source fills parts from consecutive bytes.
type source interface {
	Read(offset int64, parts ...[]byte) error
}

type page struct {
	offset      int64
	first       uint32 // the ordinal of its first id
	count, size uint32 // its ids, and their bytes without the ends
}

// Section is a range of pages.
type Section struct {
	from, to    int
	First       uint32 // the ordinal of its first id
	count, size int64
	memory      int64
}

// Memory returns the bytes that the section takes in a [Window].
func (s Section) Memory() int64 { return s.memory }

// Close frees the dictionary's scratch.
func (d *Dictionary) Close() { d.file.Close() }

func (d *Dictionary) section(i int) Section {
	p := d.pages[i]
	s := Section{from: i, to: i + 1, First: p.first, count: int64(p.count), size: int64(p.size), memory: int64(p.size)}
	if !d.Integers {
		s.memory += 4 * s.count
	}
	return s
}

// Sections cuts the dictionary into sections that each take at most limit bytes, or are one page.
func (d *Dictionary) Sections(limit int64) []Section {
	var sections []Section
	for i := range d.pages {
		next := d.section(i)
		if n := len(sections); n > 0 {
			last := &sections[n-1]
			if last.memory+next.memory <= limit && (d.Integers || last.size+next.size <= math.MaxUint32) {
				last.to, last.count, last.size, last.memory = next.to, last.count+next.count, last.size+next.size, last.memory+next.memory
				continue
			}
		}
		sections = append(sections, next)
	}
	return sections
}

// Page returns the section of one page that holds the ordinal.
func (d *Dictionary) Page(ordinal uint32) Section {
	return d.section(sort.Search(len(d.pages), func(i int) bool { return d.pages[i].first > ordinal }) - 1)
}

// PageMemory returns the most bytes that a page takes in a [Window].
func (d *Dictionary) PageMemory() (most int64) {
	for i := range d.pages {
		most = max(most, d.section(i).memory)
	}
	return most
}

// Window is a section in memory: the ids of Len ordinals from First.
type Window struct {
	First, Len uint32
	Words      []uint64
	Strings    keys.List
}

// Holds reports whether the ordinal's id is in the window.
func (w *Window) Holds(ordinal uint32) bool { return ordinal-w.First < w.Len }

// Load reads a section into a buffer of at least its [Section.Memory].
func (d *Dictionary) Load(ctx context.Context, s Section, buffer []byte) (Window, error) {
	w := Window{First: s.First, Len: uint32(s.count)}
	if d.Integers {
		w.Words = memory.Cast[uint64](buffer[:s.size])
	} else {
		w.Strings.Ends, w.Strings.Bytes = memory.Cast[uint32](buffer[:4*s.count]), buffer[4*s.count:]
		w.Strings.Reset()
	}
	for _, p := range d.pages[s.from:s.to] {
		if ctx.Err() != nil {
			return Window{}, context.Cause(ctx)
		}
		var err error
		if d.Integers {
			err = d.source.Read(p.offset, memory.Bytes(w.Words[p.first-s.First:][:p.count]))
		} else {
			err = Piece{Offset: p.offset, Count: p.count, Size: p.size}.load(d.source, &w.Strings)
		}
		if err != nil {
			return Window{}, err
		}
	}
	return w, nil
}

// Prefix returns up to limit bytes of one id, an integer's being its word, and the id's whole size.
func (d *Dictionary) Prefix(ordinal uint32, limit int) (prefix []byte, size int, err error) {
	section := d.Page(ordinal)
	w, err := d.Load(context.Background(), section, memory.Bytes(make([]uint64, section.memory/8+1)))
	if err != nil {
		return nil, 0, err
	}
	var id []byte
	if i := int(ordinal - w.First); d.Integers {
		id = memory.Bytes(w.Words[i : i+1])
	} else {
		id = w.Strings.At(i)
	}
	return id[:min(len(id), limit)], len(id), nil
}
