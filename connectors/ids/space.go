package ids

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/connectors/ids/internal/dictionary"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Integers map by an offset when their range is at most denseFactor times the
// ids staged, or at most smallRange.
const (
	denseFactor = 4
	smallRange  = 1 << 16
)

// Space is a set of ids and their ordinals. Workers may use it at once, but
// not during Seal, DropChunks or Close.
type Space struct {
	env  work.Env
	name string
	kind column.Type

	staged   *scratch.File // the chunks' ids
	ordinals *scratch.File // the chunks' codes and, with a dictionary, their ordinals

	mu        sync.Mutex
	pieces    []dictionary.Piece // one for each chunk that is not empty
	count     int64
	low, high integer
	longest   int

	wholeMicros atomic.Bool

	// Set by Seal.
	sealed bool
	size   int64
	dict   *dictionary.Dictionary // nil when an ordinal is its id minus low
	depth  int                    // the nested splits that dict took
}

// integer is an int64 or a uint64.
type integer struct {
	word     uint64
	negative bool
}

func (a integer) less(b integer) bool {
	if a.negative != b.negative {
		return a.negative
	}
	return a.word < b.word
}

func (a integer) aboveInt64() bool { return !a.negative && int64(a.word) < 0 }

// spell returns an id that is a word, in a space of this type.
func (a integer) spell(t column.Type) string {
	switch {
	case t.IsInteger() && a.negative:
		t = column.Int
	case t.IsInteger():
		t = column.Uint
	}
	return string(t.AppendID(nil, a.word))
}

// NewSpace returns an empty space of ids of a type that [ParseType] knows.
// A space of either integer type takes both. The name is for messages.
func NewSpace(env work.Env, name string, t column.Type) *Space {
	s := &Space{env: env, name: name, kind: t, staged: env.Scratch.NewFile(), ordinals: env.Scratch.NewFile()}
	s.wholeMicros.Store(t == column.InstantNanos || t == column.LocalNanos)
	return s
}

// Type returns the type that the space was made with.
func (s *Space) Type() column.Type { return s.kind }

// WholeMicros reports whether the ids are timestamps in nanoseconds that microseconds would hold exactly.
func (s *Space) WholeMicros() bool { return s.wholeMicros.Load() }

// Len returns the number of ordinals of a sealed space. Under an offset, some may belong to no staged id.
func (s *Space) Len() int64 { return s.size }

// Seal ends staging and builds the mapping. It plans on all of [work.Env.Spare],
// so spaces are sealed one at a time.
func (s *Space) Seal(ctx context.Context) error {
	if s.sealed {
		return nil
	}
	if size, ok := s.denseSize(); ok {
		s.size, s.sealed = size, true
		return nil
	}
	set := dictionary.Set{Keys: s.staged, Ranks: s.ordinals, Pieces: s.pieces}
	dict, depth, err := dictionary.Build(ctx, s.env, set, !s.kind.IsBytes(), s.longest)
	switch {
	case errors.Is(err, dictionary.ErrTooMany):
		return fault.Data.Errorf("%s: more than %s distinct ids (split the input into several jobs)", s.name, humanize.Comma(dictionary.MaxLen))
	case err != nil:
		return fmt.Errorf("%s: sorting the ids: %w", s.name, err)
	}
	s.dict, s.depth, s.size, s.sealed = dict, depth, dict.Len, true
	s.staged.Close()
	return nil
}

// denseSize returns the number of ordinals under an offset, if one suits the ids.
func (s *Space) denseSize() (int64, bool) {
	if s.count == 0 {
		return 0, true
	}
	if s.kind.IsBytes() || s.low.negative && s.high.aboveInt64() {
		return 0, false
	}
	span := s.high.word - s.low.word
	return int64(span) + 1, span < uint64(min(max(denseFactor*s.count, smallRange), dictionary.MaxLen))
}

// Describe returns the id of an ordinal, as a message should show it.
func (s *Space) Describe(ordinal uint32) string {
	const shown = 100 // bytes
	unknown := fmt.Sprintf("(id number %d of %s)", ordinal, s.name)
	if int64(ordinal) >= s.size {
		return unknown
	}
	if s.dict == nil {
		word := s.low.word + uint64(ordinal)
		return integer{word, s.low.negative && int64(word) < 0}.spell(s.kind)
	}
	id, size, err := s.dict.Prefix(ordinal, shown)
	more := ""
	if size > shown {
		more = "..."
	}
	switch {
	case err != nil:
		return unknown
	case s.dict.Integers:
		return integer{binary.LittleEndian.Uint64(id), int64(ordinal) < s.dict.Negatives}.spell(s.kind)
	case s.kind == column.String:
		return strconv.Quote(string(id)) + more
	case s.kind == column.UUID && size == 16:
		return fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
	}
	return fmt.Sprintf("0x%x%s", id, more)
}

// DropChunks frees the staged chunks. The mapping stays.
func (s *Space) DropChunks() {
	s.staged.Close()
	s.ordinals.Close()
	s.pieces = nil
}

// Close frees all that the space holds. Its workers are closed on their own.
func (s *Space) Close() {
	s.DropChunks()
	if s.dict != nil {
		s.dict.Close()
	}
}
