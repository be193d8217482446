package scratch

import (
	"io"
	"sync"
	"sync/atomic"
)

// File is a temporary file. Any number of goroutines may read and write
// distinct ranges of it at once. Only written bytes may be read.
type File struct {
	space     *Space
	mayReside bool
	end       atomic.Int64

	mu       sync.RWMutex
	segments []*segment
	released []int64 // bytes of each segment
}

// Extent is a range of a file.
type Extent struct{ Offset, Size int64 }

// NewFile returns an empty file that stays in memory as far as the quota allows.
func (s *Space) NewFile() *File { return &File{space: s, mayReside: true} }

// NewDiskFile returns an empty file that takes no memory.
func (s *Space) NewDiskFile() *File { return &File{space: s} }

// Size returns the bytes appended or reserved so far.
func (f *File) Size() int64 { return f.end.Load() }

// Reserve extends the file by size bytes, to be filled by WriteAt, and returns their offset.
func (f *File) Reserve(size int64) int64 { return f.end.Add(size) - size }

// Append writes the parts next to each other at the end of the file.
func (f *File) Append(parts ...[]byte) (Extent, error) {
	var extent Extent
	for _, part := range parts {
		extent.Size += int64(len(part))
	}
	extent.Offset = f.Reserve(extent.Size)
	at := extent.Offset
	for _, part := range parts {
		if _, err := f.WriteAt(part, at); err != nil {
			return Extent{}, err
		}
		at += int64(len(part))
	}
	return extent, nil
}

// Read fills the parts from consecutive bytes at offset: the inverse of Append.
func (f *File) Read(offset int64, parts ...[]byte) error {
	for _, part := range parts {
		if _, err := f.ReadAt(part, offset); err != nil {
			return err
		}
		offset += int64(len(part))
	}
	return nil
}

// WriteAt implements [io.WriterAt].
func (f *File) WriteAt(p []byte, offset int64) (int, error) {
	return transfer(p, offset, f.claim, (*segment).write)
}

// ReadAt implements [io.ReaderAt].
func (f *File) ReadAt(p []byte, offset int64) (int, error) {
	return transfer(p, offset, f.find, (*segment).read)
}

// Release gives up written bytes that will not be used again, each at most
// once. A segment that holds no others is freed for other files; its memory
// goes back to the ledger once any file is closed.
func (f *File) Release(e Extent) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for at, end := e.Offset, e.Offset+e.Size; at < end; {
		i := at / segmentSize
		n := min(end, (i+1)*segmentSize) - at
		if f.released[i] += n; f.released[i] == segmentSize {
			f.space.release(f.segments[i])
			f.segments[i] = nil
		}
		at += n
	}
}

// Close frees the file's memory and disk for other files. Closing twice is harmless.
func (f *File) Close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, seg := range f.segments {
		if seg != nil {
			f.space.release(seg)
		}
	}
	f.segments, f.released = nil, nil
	f.space.trim()
}

func transfer(p []byte, offset int64, locate func(int) (*segment, error), move func(*segment, []byte, int64) error) (int, error) {
	for done := 0; done < len(p); {
		at := offset + int64(done)
		seg, err := locate(int(at / segmentSize))
		if err != nil {
			return done, err
		}
		n := min(len(p)-done, int(segmentSize-at%segmentSize))
		if err := move(seg, p[done:done+n], at%segmentSize); err != nil {
			return done, err
		}
		done += n
	}
	return len(p), nil
}

func (f *File) find(i int) (*segment, error) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	if i >= len(f.segments) || f.segments[i] == nil {
		return nil, io.EOF
	}
	return f.segments[i], nil
}

func (f *File) claim(i int) (seg *segment, err error) {
	if seg, err = f.find(i); err == nil {
		return seg, nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for len(f.segments) <= i {
		f.segments, f.released = append(f.segments, nil), append(f.released, 0)
	}
	if f.segments[i] != nil {
		return f.segments[i], nil
	}
	f.segments[i], err = f.space.newSegment(f.mayReside)
	return f.segments[i], err
}
