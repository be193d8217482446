package store

import (
	"io"
	"io/fs"
	"sync"

	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// pool is the room for bytes on their way from or to a bucket. It has a ledger
// of its own, so it takes nothing that a stage has planned on.
type pool struct {
	ledger    *memory.Ledger
	disk      *scratch.Space
	blockSize int64 // of a download, and of a buffer's pieces
}

func newPool(size int64, disk *scratch.Space) pool {
	const unit = 512 << 10
	return pool{memory.NewLedger(size), disk, min(max(size/32/unit, 1), 16) * unit}
}

// ample reports whether there is memory for bytes that nobody waits for yet.
func (p pool) ample() bool { return p.ledger.Available() > p.ledger.Limit()/2 }

// buffer is bytes that are written in order: to memory while it lasts, and then
// to disk. It may be read after it is freed, as an HTTP client does, and then fails.
type buffer struct {
	mu        sync.RWMutex
	arena     *memory.Arena
	pieceSize int64
	pieces    [][]byte
	rest      *scratch.File
	size      int64
}

// newBuffer returns a buffer that holds its first piece of memory already, if there is any.
func (p pool) newBuffer() *buffer {
	b := &buffer{arena: p.ledger.NewArena(), pieceSize: p.blockSize, rest: p.disk.NewDiskFile()}
	b.grow()
	return b
}

func (b *buffer) grow() bool {
	piece := memory.Make[byte](b.arena, int(b.pieceSize))
	if piece != nil {
		b.pieces = append(b.pieces, piece)
	}
	return piece != nil
}

func (b *buffer) inMemory() int64 { return int64(len(b.pieces)) * b.pieceSize }

func (b *buffer) Write(p []byte) (int, error) {
	n := 0
	for n < len(p) && (b.size < b.inMemory() || b.grow()) {
		copied := copy(b.pieces[b.size/b.pieceSize][b.size%b.pieceSize:], p[n:])
		n, b.size = n+copied, b.size+int64(copied)
	}
	if _, err := b.rest.Append(p[n:]); err != nil {
		return n, err
	}
	b.size += int64(len(p) - n)
	return len(p), nil
}

// ReadAt reads bytes that were written.
func (b *buffer) ReadAt(p []byte, offset int64) (int, error) {
	b.mu.RLock()
	defer b.mu.RUnlock()
	if b.rest == nil {
		return 0, fs.ErrClosed
	}
	n := 0
	for n < len(p) && offset < b.inMemory() {
		copied := copy(p[n:], b.pieces[offset/b.pieceSize][offset%b.pieceSize:])
		n, offset = n+copied, offset+int64(copied)
	}
	more, err := b.rest.ReadAt(p[n:], offset-b.inMemory())
	return n + more, err
}

func (b *buffer) free() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.rest != nil {
		b.arena.Free()
		b.rest.Close()
		b.pieces, b.rest = nil, nil
	}
}

// shelf keeps small files and the ends of large ones, which a job reads once
// for their columns and again for their entries. It evicts nothing: as both
// passes go in one order, that would drop each file before its second use.
type shelf struct {
	mu                   sync.Mutex
	arena                *memory.Arena
	memory               []byte // what is unused of the arena
	disk                 *scratch.File
	memoryLeft, diskLeft int64
	kept                 map[shelfKey]io.ReaderAt
}

type shelfKey struct {
	path, version string
	offset        int64
}

type slot interface {
	io.ReaderAt
	io.WriterAt
}

// get returns what is kept under a key, after calling fill if it is new; or nil if there is no room.
func (s *shelf) get(key shelfKey, size int64, fill func(io.Writer) error) (io.ReaderAt, error) {
	s.mu.Lock()
	if kept, ok := s.kept[key]; ok {
		s.mu.Unlock()
		return kept, nil
	}
	room, offset := s.reserve(size)
	s.mu.Unlock()
	if room == nil {
		return nil, nil
	}
	if err := fill(io.NewOffsetWriter(room, offset)); err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.kept[key] = io.NewSectionReader(room, offset, size)
	return s.kept[key], nil
}

// takes reports whether something is kept, or could be.
func (s *shelf) takes(key shelfKey, size int64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.kept[key] != nil || size <= max(s.memoryLeft, int64(len(s.memory)), s.diskLeft)
}

func (s *shelf) reserve(size int64) (room slot, offset int64) {
	if s.memoryLeft > 0 { // taken at the first need
		s.memory, s.memoryLeft = memory.Make[byte](s.arena, int(s.memoryLeft)), 0
	}
	switch {
	case size <= int64(len(s.memory)):
		room, s.memory = slice(s.memory[:size]), s.memory[size:]
	case size <= s.diskLeft:
		room, offset, s.diskLeft = s.disk, s.disk.Reserve(size), s.diskLeft-size
	}
	return room, offset
}

func (s *shelf) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.kept)
	s.memory, s.memoryLeft, s.diskLeft = nil, 0, 0
	s.arena.Free()
	s.disk.Close()
}

// slice is memory that is read and written within its bounds.
type slice []byte

func (s slice) ReadAt(p []byte, offset int64) (int, error)  { return copy(p, s[offset:]), nil }
func (s slice) WriteAt(p []byte, offset int64) (int, error) { return copy(s[offset:], p), nil }
