// Package buffer is the in-memory layer: the parts of left and right that the kernels may read now.
package buffer

import (
	"sync"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// Loader reads a block into a buffer, and returns its rows in place.
type Loader func(index int, buffer []byte) (block.Rows, error)

// Left is the left buffer. It has a slot for each worker, and workers whose
// tasks lie in the same block share one.
type Left struct {
	load  Loader
	mu    sync.Mutex
	slots []slot // the buffer index table
	clock int    // counts the releases
}

// A slot holds one block.
type slot struct {
	block.Rows

	buffer []byte
	index  int
	users  int
	used   int // the clock at its latest release
	loaded func() error
}

// NewLeft returns a buffer of the given number of slots, which must be at
// least the number of blocks held at a time.
func NewLeft(arena *memory.Arena, slots, blockSize int, load Loader) *Left {
	l := &Left{load: load, slots: make([]slot, slots)}
	for i := range l.slots {
		l.slots[i] = slot{buffer: memory.Make[byte](arena, blockSize), index: -1}
	}
	return l
}

// With calls use with a block, which it loads unless a slot holds it.
func (l *Left) With(index int, use func(*block.Rows) error) error {
	s := l.hold(index)
	defer l.release(s)
	if err := s.loaded(); err != nil {
		return err
	}
	return use(&s.Rows)
}

func (l *Left) hold(index int) *slot {
	l.mu.Lock()
	defer l.mu.Unlock()
	var oldest *slot
	for i := range l.slots {
		s := &l.slots[i]
		if s.index == index {
			s.users++
			return s
		}
		if s.users == 0 && (oldest == nil || s.used < oldest.used) {
			oldest = s
		}
	}
	oldest.index, oldest.users = index, 1
	oldest.loaded = sync.OnceValue(func() (err error) {
		oldest.Rows, err = l.load(index, oldest.buffer)
		return err
	})
	return oldest
}

func (l *Left) release(s *slot) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.clock++
	s.users, s.used = s.users-1, l.clock
}
