// Package result is what the writers of all file formats share.
//
// A [Format] works in two steps. Each worker's [Encoder] turns rows into page
// sets: the same entries, as bytes of several streams. The caller puts the sets
// in row order and joins them into groups, each of which starts with a record.
// A [File] then writes group after group, with what its format has around them.
package result

import (
	"io"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// Format writes the results of one [Schema].
type Format interface {
	// EncoderMemory returns the bytes that an encoder takes from its arena.
	EncoderMemory() int64
	// NewEncoder returns an encoder whose page sets are small enough to make
	// groups of about groupBytes. The caller checks the arena.
	NewEncoder(arena *memory.Arena, groupBytes int64) Encoder
	// NewFile returns a file without groups. It must be closed.
	NewFile(space *scratch.Space) File
}

// Encoder belongs to one worker.
type Encoder interface {
	// Encode passes all of rows to the sink, and keeps nothing back.
	Encode(rows *column.Rows, sink Sink) error
}

// Sink takes page sets.
type Sink interface {
	// Page takes a stream's next bytes, as parts that are valid only during the call.
	Page(stream int, parts [][]byte) error
	// EndSet follows the pages of a set.
	EndSet(summary Summary) error
}

// File lays groups out. One goroutine may call Add and Full while another
// writes the head and the groups added earlier. The tail comes after both.
type File interface {
	// Add announces the next group.
	Add(group *Summary) error
	// Full reports whether the file can take no more groups.
	Full() bool

	WriteHead(out Output) error
	WriteGroup(out Output, group *Summary, pages Pages) error
	WriteTail(out Output) error
	Close()
}

// Pages passes all that a group has of some streams to write, one stream after another.
type Pages func(write func(parts [][]byte) error, streams ...int) error

// Output is where a file's bytes go.
type Output struct {
	Append func(parts [][]byte) error // takes one byte at least
	Patch  io.WriterAt                // changes bytes already appended; nil if they are gone, as in an upload
}

// Write implements [io.Writer].
func (o Output) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	if err := o.Append([][]byte{p}); err != nil {
		return 0, err
	}
	return len(p), nil
}

// Length returns the bytes in all parts.
func Length(parts [][]byte) (n int) {
	for _, part := range parts {
		n += len(part)
	}
	return n
}

// ReadEnd returns a file's last n bytes, or all of a shorter file.
func ReadEnd(file io.ReaderAt, size, n int64) ([]byte, error) {
	end := make([]byte, min(size, n))
	if read, err := file.ReadAt(end, size-int64(len(end))); read < len(end) {
		return nil, err
	}
	return end, nil
}
