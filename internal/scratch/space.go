// Package scratch provides temporary files that stay in memory while a quota
// lasts and continue on disk after that.
//
// A file is a list of fixed-size segments. All files of a [Space] share a few
// files of the operating system, which have no name: nothing is left behind
// however the process ends, and descriptors do not grow with the data.
package scratch

import (
	"cmp"
	"fmt"
	"math"
	"sync"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/internal/disk"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

const (
	segmentSize = 2 << 20
	// Writes to one file take turns in the kernel, so segments alternate between several.
	stripeCount = 8
)

// Options configure a [Space].
type Options struct {
	Dir      string // where disk segments go; the system's choice if empty
	MaxDisk  int64  // the most bytes on disk at a time; 0 for no cap
	Resident int64  // the most bytes in memory at a time
}

// Space hands out scratch files. It is safe for concurrent use.
type Space struct {
	options Options
	ledger  *memory.Ledger

	mu       sync.Mutex
	stripes  []*disk.File
	onDisk   int64      // segments ever placed on disk
	unused   []*segment // disk segments of closed files
	resident map[*segment]struct{}
	spare    []*segment // resident ones that files have released; reusing them saves a page fault
}

// A segment is in memory, or at an offset of a stripe.
type segment struct {
	arena  *memory.Arena
	bytes  []byte
	stripe *disk.File
	offset int64
}

// NewSpace returns a space whose resident segments count against the ledger.
func NewSpace(ledger *memory.Ledger, options Options) *Space {
	return &Space{options: options, ledger: ledger, resident: map[*segment]struct{}{}}
}

// Resident returns the bytes now held in memory.
func (s *Space) Resident() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return int64(len(s.resident)) * segmentSize
}

// Unclaimed returns the bytes that the space may still take from the ledger.
func (s *Space) Unclaimed() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return max(0, s.options.Resident-int64(len(s.resident))*segmentSize)
}

// PeakDisk returns the most bytes that were on disk at a time.
func (s *Space) PeakDisk() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.onDisk * segmentSize
}

// OnDisk returns the bytes that files now hold on disk.
func (s *Space) OnDisk() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return (s.onDisk - int64(len(s.unused))) * segmentSize
}

// Room returns the bytes that may still go to disk under the cap, in so many new files.
func (s *Space) Room(files int) int64 {
	return cmp.Or(s.options.MaxDisk, math.MaxInt64) - s.OnDisk() - int64(files)*segmentSize
}

// Quota returns the most bytes that the space may hold in memory.
func (s *Space) Quota() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.options.Resident
}

// SetQuota raises the quota, or lowers it as [Space.Shrink] does. What is on disk stays there.
func (s *Space) SetQuota(resident int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.setQuota(resident)
}

// Shrink lowers the quota, if it is higher, and moves segments to disk to meet it.
// No file may be read or written meanwhile.
func (s *Space) Shrink(resident int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.setQuota(min(s.options.Resident, resident))
}

func (s *Space) setQuota(resident int64) error {
	s.options.Resident = resident
	s.dropSpare()
	for seg := range s.resident {
		if int64(len(s.resident))*segmentSize <= resident {
			break
		}
		moved, err := s.diskSegment()
		if err != nil {
			return err
		}
		if err := moved.write(seg.bytes, 0); err != nil {
			return err
		}
		seg.arena.Free()
		*seg = *moved
		delete(s.resident, seg)
	}
	return nil
}

// Close frees the memory and disk of every file.
func (s *Space) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for seg := range s.resident {
		seg.arena.Free()
	}
	clear(s.resident)
	disk.Discard(s.stripes)
	s.stripes, s.unused, s.spare = nil, nil, nil
}

func (s *Space) newSegment(mayReside bool) (*segment, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if last := len(s.spare) - 1; mayReside && last >= 0 {
		seg := s.spare[last]
		s.spare = s.spare[:last]
		return seg, nil
	}
	if mayReside && int64(len(s.resident)+1)*segmentSize <= s.options.Resident {
		arena := s.ledger.NewArena()
		if bytes := memory.Make[byte](arena, segmentSize); arena.Err() == nil {
			seg := &segment{arena: arena, bytes: bytes}
			s.resident[seg] = struct{}{}
			return seg, nil
		}
	}
	return s.diskSegment()
}

func (s *Space) diskSegment() (*segment, error) {
	if last := len(s.unused) - 1; last >= 0 {
		seg := s.unused[last]
		s.unused = s.unused[:last]
		return seg, nil
	}
	if limit := s.options.MaxDisk; limit > 0 && (s.onDisk+1)*segmentSize > limit {
		return nil, fault.Resource.Errorf("the job needs more than %s of scratch (raise engine.max_temp or engine.memory)",
			humanize.IBytes(uint64(limit)))
	}
	if len(s.stripes) < stripeCount {
		stripe, err := disk.CreateNameless(s.options.Dir)
		if err != nil {
			return nil, fault.OfPath(err).Errorf("cannot create scratch (see engine.temp_dir): %w", err)
		}
		s.stripes = append(s.stripes, stripe)
	}
	seg := &segment{stripe: s.stripes[s.onDisk%stripeCount], offset: s.onDisk / stripeCount * segmentSize}
	s.onDisk++
	return seg, nil
}

// release keeps a segment for the next file that grows.
func (s *Space) release(seg *segment) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if seg.stripe != nil {
		s.unused = append(s.unused, seg)
	} else {
		s.spare = append(s.spare, seg)
	}
}

// trim gives the ledger back the memory that no file uses.
func (s *Space) trim() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dropSpare()
}

func (s *Space) dropSpare() {
	for _, seg := range s.spare {
		seg.arena.Free()
		delete(s.resident, seg)
	}
	s.spare = nil
}

func (seg *segment) write(p []byte, at int64) error {
	if seg.stripe == nil {
		copy(seg.bytes[at:], p)
	} else if _, err := seg.stripe.WriteAt(p, seg.offset+at); err != nil {
		return fmt.Errorf("cannot write scratch (see engine.temp_dir): %w", err)
	}
	return nil
}

func (seg *segment) read(p []byte, at int64) error {
	if seg.stripe == nil {
		copy(p, seg.bytes[at:])
	} else if _, err := seg.stripe.ReadAt(p, seg.offset+at); err != nil {
		return fault.Storage.Errorf("cannot read scratch back: %w", err)
	}
	return nil
}
