package dictionary

import (
	"encoding/binary"

	"github.com/sage-pipe/sage-pipe/connectors/ids/internal/keys"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// Form is how a [Piece] is stored.
type Form uint8

// The forms.
const (
	Strings Form = iota // ends u32 × count | bytes
	Offsets             // u32 × count, each to be added to Base
	Words               // u64 × count
)

// Piece is some ids, in any order, at one place of a scratch file.
type Piece struct {
	Offset   int64
	Ranks    int64 // where their ranks go, as u32 × count, in another file
	Base     uint64
	Count    uint32
	Size     uint32 // the bytes of their keys
	Form     Form
	Unsigned bool
}

// Set is pieces that are ranked together.
type Set struct {
	Keys, Ranks *scratch.File
	Pieces      []Piece
}

func (s Set) total() (count, size int64) {
	for _, p := range s.Pieces {
		count, size = count+int64(p.Count), size+int64(p.Size)
	}
	return count, size
}

// load adds the keys of all pieces to an emptied list.
func (s Set) load(list *keys.List) error {
	list.Reset()
	for _, p := range s.Pieces {
		if err := p.load(s.Keys, list); err != nil {
			return err
		}
	}
	return nil
}

// writeRanks stores a number for each key, in the order of load.
func (s Set) writeRanks(ranks []uint32) error {
	for _, p := range s.Pieces {
		if _, err := s.Ranks.WriteAt(memory.Bytes(ranks[:p.Count]), p.Ranks); err != nil {
			return err
		}
		ranks = ranks[p.Count:]
	}
	return nil
}

// readRanks is the inverse of writeRanks. It returns the part of buffer that it filled.
func (s Set) readRanks(buffer []uint32) ([]uint32, error) {
	var n uint32
	for _, p := range s.Pieces {
		if err := s.Ranks.Read(p.Ranks, memory.Bytes(buffer[n:n+p.Count])); err != nil {
			return nil, err
		}
		n += p.Count
	}
	return buffer[:n], nil
}

// width returns the bytes that one stored integer takes.
func (p Piece) width() int {
	if p.Form == Offsets {
		return 4
	}
	return 8
}

// load adds the piece's keys to the list.
func (p Piece) load(file source, list *keys.List) error {
	return list.Extend(int(p.Count), int(p.Size), func(ends []uint32, bytes []byte) error {
		if p.Form == Strings {
			return file.Read(p.Offset, memory.Bytes(ends), bytes)
		}
		// Integers are read into the end of their keys' room, where the keys do not overtake them.
		stored := bytes[len(bytes)-len(ends)*p.width():]
		if err := file.Read(p.Offset, stored); err != nil {
			return err
		}
		for i := range ends {
			var word uint64
			if p.Form == Offsets {
				word = p.Base + uint64(binary.LittleEndian.Uint32(stored[4*i:]))
			} else {
				word = binary.LittleEndian.Uint64(stored[8*i:])
			}
			keys.PutInteger(bytes[i*keys.IntegerSize:], word, p.Unsigned)
			ends[i] = uint32((i + 1) * keys.IntegerSize)
		}
		return nil
	})
}

// locate returns where id i is stored.
func (p Piece) locate(file *scratch.File, i uint32) (scratch.Extent, error) {
	if p.Form != Strings {
		return scratch.Extent{Offset: p.Offset + int64(i)*int64(p.width()), Size: int64(p.width())}, nil
	}
	var span [2]uint32
	ends, at := span[:], p.Offset+4*(int64(i)-1)
	if i == 0 {
		ends, at = span[1:], p.Offset
	}
	err := file.Read(at, memory.Bytes(ends))
	return scratch.Extent{Offset: p.Offset + 4*int64(p.Count) + int64(span[0]), Size: int64(span[1] - span[0])}, err
}

// loadOne adds key i to the list, if there is room.
func (p Piece) loadOne(file *scratch.File, i uint32, list *keys.List) error {
	extent, err := p.locate(file, i)
	switch {
	case err != nil:
		return err
	case p.Form == Strings && list.Fits(1, int(extent.Size)):
		return file.Read(extent.Offset, list.Push(int(extent.Size)))
	case p.Form != Strings && list.Fits(1, keys.IntegerSize):
		p.Offset, p.Count, p.Size = extent.Offset, 1, keys.IntegerSize
		return p.load(file, list)
	}
	return nil
}
