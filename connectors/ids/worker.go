package ids

import (
	"math"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/ids/internal/dictionary"
	"github.com/sage-pipe/sage-pipe/connectors/ids/internal/keys"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/lanes"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// The bounds of one [Worker.Add]. Only a single string may exceed ChunkBytes.
const (
	ChunkLen   = 1 << 16
	ChunkBytes = 2 << 20
)

// Chunk names the ids of one [Worker.Add].
type Chunk struct {
	Len int
	// Whether an integer is below 0, and whether one is above the range of int64.
	HasNegative, HasAboveInt64 bool

	piece int
}

// Worker stages chunks and reads them back. It belongs to one goroutine.
//
// Integers are staged as they come, in 32 bits where they allow it. Strings
// are staged without their duplicates. If there were any, a 16-bit code for
// each string, its position among the distinct ones, lies just before the
// place of their ordinals.
type Worker struct {
	space   *Space
	arena   *memory.Arena
	numbers []uint32
	codes   []uint16

	hashing  *memory.Arena // holds what follows
	hasher   keys.Hasher
	distinct keys.List
}

// WorkerMemory returns the most bytes that a worker takes for chunks within the bounds.
func WorkerMemory(t column.Type) int64 {
	if t.IsBytes() {
		return ChunkLen*(4+2+keys.HasherBytes+4) + ChunkBytes
	}
	return ChunkLen * 4
}

// NewWorker returns a worker that takes its buffers from the ledger as it needs them.
func (s *Space) NewWorker() *Worker {
	return &Worker{space: s, arena: s.env.Memory.NewArena(), hashing: s.env.Memory.NewArena()}
}

// Close frees the worker's buffers. The worker may be used again.
func (w *Worker) Close() {
	w.arena.Free()
	w.hashing.Free()
	*w = Worker{space: w.space, arena: w.arena, hashing: w.hashing}
}

// Add stages ids, given as Words or Strings. Unsigned says that words are uint64, not int64.
func (w *Worker) Add(ids column.IDs, unsigned bool) (Chunk, error) {
	s, n := w.space, ids.Len()
	given := len(ids.Words)
	if s.kind.IsBytes() {
		given = len(ids.Ends)
	}
	if s.sealed || n != given || n > ChunkLen {
		return Chunk{}, fault.Bug.Errorf("%s: a chunk of %d ids is late, too long or not of type %s", s.name, n, s.kind)
	}
	if n == 0 {
		return Chunk{}, nil
	}
	if err := w.reserve(n); err != nil {
		return Chunk{}, err
	}
	if s.kind.IsBytes() {
		return w.addStrings(&keys.List{Strings: ids.Strings})
	}
	return w.addWords(ids.Words, unsigned)
}

// roomFor rounds a buffer's length up, so that it seldom has to grow.
func roomFor(n, bound int) int { return max(n, min(2*n, bound)) }

func (w *Worker) reserve(n int) error {
	if n <= len(w.numbers) {
		return nil
	}
	w.arena.Free()
	n = roomFor(n, ChunkLen)
	if w.space.kind.IsBytes() {
		w.codes = memory.Make[uint16](w.arena, n)
	}
	w.numbers = memory.Make[uint32](w.arena, n)
	return w.arena.Err()
}

func (w *Worker) addWords(words []uint64, unsigned bool) (Chunk, error) {
	var flip uint64 // makes int64 words order as uint64
	if !unsigned {
		flip = 1 << 63
	}
	least, most := lanes.Range(words, flip)
	low, high := integer{least ^ flip, least < flip}, integer{most ^ flip, most < flip}

	piece := dictionary.Piece{Form: dictionary.Words, Unsigned: unsigned, Count: uint32(len(words)), Size: uint32(len(words)) * keys.IntegerSize}
	stored := memory.Bytes(words)
	if most-least <= math.MaxUint32 {
		offsets := w.numbers[:len(words)]
		lanes.Narrow(offsets, words, low.word, math.MaxUint32)
		piece.Form, piece.Base, stored = dictionary.Offsets, low.word, memory.Bytes(offsets)
	}
	s := w.space
	if s.WholeMicros() && slices.ContainsFunc(words, func(word uint64) bool { return int64(word)%1000 != 0 }) {
		s.wholeMicros.Store(false)
	}
	extent, err := s.staged.Append(stored)
	if err != nil {
		return Chunk{}, err
	}
	piece.Offset, piece.Ranks = extent.Offset, s.ordinals.Reserve(4*int64(len(words)))
	index := s.record(piece, low, high, keys.IntegerSize)
	return Chunk{Len: len(words), HasNegative: low.negative, HasAboveInt64: high.aboveInt64(), piece: index}, nil
}

func (w *Worker) addStrings(list *keys.List) (Chunk, error) {
	s := w.space
	distinct, codes, err := w.dropDuplicates(list)
	if err != nil {
		return Chunk{}, err
	}
	var size, longest uint32
	for _, end := range distinct.Ends {
		size, longest = end, max(longest, end-size)
	}
	extent, err := s.staged.Append(memory.Bytes(distinct.Ends), distinct.Bytes[:size])
	if err != nil {
		return Chunk{}, err
	}
	at := s.ordinals.Reserve(int64(len(codes) + 4*distinct.Len()))
	if _, err := s.ordinals.WriteAt(codes, at); err != nil {
		return Chunk{}, err
	}
	piece := dictionary.Piece{Offset: extent.Offset, Ranks: at + int64(len(codes)), Count: uint32(distinct.Len()), Size: size}
	return Chunk{Len: list.Len(), piece: s.record(piece, integer{}, integer{}, int(longest))}, nil
}

// dropDuplicates returns the distinct strings and, if they are fewer than all, the codes.
func (w *Worker) dropDuplicates(list *keys.List) (distinct *keys.List, codes []byte, err error) {
	n := list.Len()
	size := int(list.Ends[n-1])
	if size > ChunkBytes {
		return list, nil, nil
	}
	if w.distinct.Reset(); !w.distinct.Fits(n, size) {
		n, size := max(roomFor(n, ChunkLen), cap(w.distinct.Ends)), max(roomFor(size, ChunkBytes), cap(w.distinct.Bytes))
		w.hashing.Free()
		w.hasher, w.distinct = keys.NewHasher(w.hashing, n), keys.NewList(w.hashing, n, size)
	}
	if err := w.hashing.Err(); err != nil {
		return nil, nil, err
	}
	firsts := w.hasher.Distinct(list, w.numbers)
	if len(firsts) == n {
		return list, nil, nil
	}
	for _, i := range firsts {
		key := list.At(int(i))
		copy(w.distinct.Push(len(key)), key)
	}
	for i, code := range w.numbers[:n] {
		w.codes[i] = uint16(code)
	}
	return &w.distinct, memory.Bytes(w.codes[:n]), nil
}

// record adds a staged piece to the space, and returns its index.
func (s *Space) record(piece dictionary.Piece, low, high integer, longest int) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.count == 0 || low.less(s.low) {
		s.low = low
	}
	if s.count == 0 || s.high.less(high) {
		s.high = high
	}
	s.count += int64(piece.Count)
	s.longest = max(s.longest, longest)
	s.pieces = append(s.pieces, piece)
	return len(s.pieces) - 1
}

// Ordinals fills dst[:c.Len] with the ordinals of a chunk that any worker of the sealed space staged.
func (w *Worker) Ordinals(c Chunk, dst []uint32) error {
	s := w.space
	if c.Len == 0 {
		return nil
	}
	if !s.sealed || c.piece >= len(s.pieces) || len(dst) < c.Len {
		return fault.Bug.Errorf("%s: the ordinals of a chunk are not there, or have no room", s.name)
	}
	piece, dst := s.pieces[c.piece], dst[:c.Len]
	if s.dict == nil {
		err := s.staged.Read(piece.Offset, memory.Bytes(dst))
		if shift := uint32(piece.Base - s.low.word); shift != 0 {
			lanes.Add(dst, shift)
		}
		return err
	}
	if int(piece.Count) == c.Len {
		return s.ordinals.Read(piece.Ranks, memory.Bytes(dst))
	}
	if err := w.reserve(c.Len); err != nil {
		return err
	}
	codes, ordinals := w.codes[:c.Len], w.numbers[:piece.Count]
	if err := s.ordinals.Read(piece.Ranks-2*int64(c.Len), memory.Bytes(codes), memory.Bytes(ordinals)); err != nil {
		return err
	}
	for i, code := range codes {
		dst[i] = ordinals[code]
	}
	return nil
}

// Release gives up a chunk of the sealed space, whose ordinals will not be asked for again.
func (s *Space) Release(c Chunk) {
	if c.Len == 0 {
		return
	}
	piece := s.pieces[c.piece]
	if s.dict == nil {
		s.staged.Release(scratch.Extent{Offset: piece.Offset, Size: 4 * int64(c.Len)})
		return
	}
	var codes int64
	if int(piece.Count) < c.Len {
		codes = 2 * int64(c.Len)
	}
	s.ordinals.Release(scratch.Extent{Offset: piece.Ranks - codes, Size: codes + 4*int64(piece.Count)})
}
