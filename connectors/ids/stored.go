package ids

import (
	"context"
	"io"

	"github.com/sage-pipe/sage-pipe/connectors/ids/internal/dictionary"
	"github.com/sage-pipe/sage-pipe/formats/column"
)

// Stored describes a sealed space, so that another run can map its ordinals back. Its JSON is a stored format.
type Stored struct {
	Name string `json:"name"`
	Type string `json:"type"`
	Len  int64  `json:"len"`
	// Without a dictionary: the id of ordinal 0, modulo 2^64, and its sign.
	Low        uint64             `json:"low,omitempty"`
	Negative   bool               `json:"negative,omitempty"`
	Dictionary *dictionary.Layout `json:"dictionary,omitempty"`

	WholeMicros bool `json:"whole_micros,omitempty"` // see [Space.WholeMicros]
}

// ParseType returns the type of ids that has a name, or [column.Unsupported].
func ParseType(name string) column.Type {
	for _, t := range []column.Type{
		column.Int, column.Uint, column.String, column.Binary, column.UUID, column.Bool, column.Date,
		column.InstantMillis, column.InstantMicros, column.InstantNanos, column.LocalMillis, column.LocalMicros, column.LocalNanos,
	} {
		if t.String() == name {
			return t
		}
	}
	return column.Unsupported
}

// Valid reports whether a space can be as described.
func (s Stored) Valid() bool {
	t := ParseType(s.Type)
	return t != column.Unsupported && 0 <= s.Len && s.Len <= dictionary.MaxLen && (s.Dictionary != nil || s.Len == 0 || !t.IsBytes())
}

// Stored describes a sealed space. If it has a dictionary, [Space.WriteDictionary] gives the rest.
func (s *Space) Stored() Stored {
	stored := Stored{Name: s.name, Type: s.kind.String(), Len: s.size, WholeMicros: s.WholeMicros()}
	if s.dict == nil {
		stored.Low, stored.Negative = s.low.word, s.low.negative
	} else {
		stored.Dictionary = s.dict.Layout()
	}
	return stored
}

// WriteDictionary writes the dictionary of a space that has one.
func (s *Space) WriteDictionary(ctx context.Context, out io.Writer) error {
	return s.dict.Store(ctx, s.env.Memory, out)
}

// Open returns a valid stored space, given the file of its dictionary if it has
// one. The space serves only to restore and describe ids, and needs no closing.
// Damage gives a fault.Data error, here or when the page is read.
func Open(stored Stored, in io.ReaderAt, size int64) (_ *Space, err error) {
	s := &Space{name: stored.Name, kind: ParseType(stored.Type), size: stored.Len, low: integer{stored.Low, stored.Negative}, sealed: true}
	s.wholeMicros.Store(stored.WholeMicros)
	if stored.Dictionary != nil {
		if s.dict, err = dictionary.Open(in, size, *stored.Dictionary, !s.kind.IsBytes(), stored.Len); err != nil {
			return nil, err
		}
	}
	return s, nil
}
