// Package jsonl reads JSON Lines, one object a line, as columns.
//
// JSON declares no schema. [Set.Open] takes one from a file's first lines, and reads
// on until each column that the job names has shown its type. A scan then holds
// every line to that schema: a number that needs a wider type is a [MisfitError],
// and any other difference is an error that names the line.
package jsonl

import (
	"context"
	"io"
	"reflect"
	"sync"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/unpack"
)

// Options says what a job wants of a matrix's files.
type Options struct {
	// SkipNulls says that the caller leaves out entries with a null. Their other columns are then not read.
	SkipNulls bool

	Stated bool // the job says that the files are JSON Lines
	// Names are the columns that are picked by name. An object that is named twice, as an id and as the value, is a map.
	Names      []string
	ByPosition bool // some column is picked by its position
	Sampling   bool // the columns are only looked at, so none need be picked
}

// Set is the JSON Lines files of one matrix. It is safe for concurrent use.
type Set struct {
	Options

	mu      sync.Mutex
	schemas map[string]*schema // by path
	latest  *schema            // most files have the same, and share it
	heap    int64

	decoding sync.Mutex // one large decoder at a time while sniffing
}

// Open returns nil for a file that is other text, or blank. It sniffs each path once.
func (s *Set) Open(ctx context.Context, path string, in io.ReaderAt, size int64, ledger *memory.Ledger) (*File, error) {
	s.mu.Lock()
	found := s.schemas[path]
	s.mu.Unlock()
	if found == nil {
		var err error
		if found, err = s.sniff(ctx, path, in, size, ledger); found == nil {
			return nil, err
		}
		found = s.keep(path, found)
	}
	return newFile(s, found, in, size), nil
}

func (s *Set) sniff(ctx context.Context, path string, in io.ReaderAt, size int64, ledger *memory.Ledger) (*schema, error) {
	packing, err := unpack.Detect(in)
	if err != nil {
		return nil, err
	}
	if packing.Large() {
		s.decoding.Lock()
		defer s.decoding.Unlock()
	}
	r := lineReader{arena: ledger.NewArena()}
	defer r.arena.Free()
	if err := r.openWhole(ctx, packing, in, size); err != nil {
		return nil, err
	}
	if err := r.fill(); err != nil {
		return nil, err
	}
	if isJSON, err := s.recognise(path, &r); !isJSON || err != nil {
		return nil, err
	}
	sources, err := s.inferColumns(path, &r)
	if sources == nil || err != nil {
		return nil, err
	}
	return &schema{packing, sources}, nil
}

func (s *Set) keep(path string, found *schema) *schema {
	const pathBytes, sourceBytes = 64, 256
	s.mu.Lock()
	defer s.mu.Unlock()
	if !reflect.DeepEqual(found, s.latest) {
		s.latest = found
		for _, c := range found.sources {
			s.heap += sourceBytes + 2*int64(len(c.Name))
		}
	}
	if s.schemas == nil {
		s.schemas = map[string]*schema{}
	}
	s.schemas[path], s.heap = s.latest, s.heap+pathBytes
	return s.latest
}

// HeapBytes estimates what the set remembers of its files.
func (s *Set) HeapBytes() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.heap
}

// MisfitError is a number that needs a wider type than its column was scanned with.
type MisfitError struct {
	error
	Column string
	Needs  column.Type // Uint for an id, or Float for a value
}

func (m *MisfitError) Unwrap() error { return m.error }
