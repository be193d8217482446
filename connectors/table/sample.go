package table

import (
	"context"
	"hash/maphash"
	"io"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// These bounds keep all samples of a table within a few megabytes.
const (
	sampledColumns = 32
	sampledRecords = 2048
	searchedParts  = 4       // for a value that repeats
	searchedValues = 1 << 17 // in all of them
)

// sample is what a column's first records hold.
type sample struct {
	strings map[uint64]bool // hashed
	hasNull bool
	// uniqueIn is the number of records that were searched for a repeat, or 0 if one was found.
	uniqueIn int
}

var sampleSeed = maphash.MakeSeed()

// sampleColumns returns a sample for each field. It reads the first fields, the picked ones, and the likeliest ids.
func (d *Description) sampleColumns(ctx context.Context, t *Table, content column.File) []sample {
	samples := make([]sample, len(d.Fields))
	picked, _ := findColumns(t.spec, d.Fields, new([roles]error)) // none, if they are to be guessed
	ids := d.likeliestIDs()
	for i, field := range content.Fields() {
		if field.Type != column.Unsupported && !field.Untyped && (i < sampledColumns || slices.Contains(ids, i) || slices.Contains(picked, i)) {
			samples[i] = t.sampleColumn(ctx, content, i)
		}
	}
	return samples
}

// sampleColumn looks for a repeat in several parts, since a table that is sorted by one id has no other twice at its start.
// Samples only inform a guess, so what cannot be read is left out.
func (t *Table) sampleColumn(ctx context.Context, content column.File, index int) (s sample) {
	field, parts := content.Fields()[index], min(content.Parts(), searchedParts)
	cache := column.Cache{Arena: t.ledger.NewArena()}
	defer cache.Arena.Free()
	seen, repeats := map[uint64]struct{}{}, field.List // a list's elements are not one for each record
	for i := range parts {
		_ = content.Scan(ctx, i*content.Parts()/parts, []int{index}, &cache, func(batch *column.Batch) error {
			if s.strings == nil {
				s = sampleOf(batch, field.Type)
			}
			if repeats = repeats || addValues(seen, batch, field.Type); repeats || len(seen) >= (i+1)*searchedValues/parts {
				return io.EOF
			}
			return nil
		})
		if repeats {
			return s
		}
	}
	s.uniqueIn = len(seen)
	return s
}

// addValues adds a batch's values to seen, until one is there already.
func addValues(seen map[uint64]struct{}, batch *column.Batch, of column.Type) (repeats bool) {
	v := batch.Vectors[0]
	for i := range batch.Len {
		var key uint64
		switch {
		case v.Null != nil && v.Null[i]:
			continue
		case of.IsBytes() || of == column.WideDecimal:
			key = maphash.Bytes(sampleSeed, v.At(i))
		default:
			key = v.Words[i]
		}
		if _, repeats := seen[key]; repeats {
			return true
		}
		seen[key] = struct{}{}
	}
	return false
}

func sampleOf(batch *column.Batch, of column.Type) sample {
	v := batch.Vectors[0]
	s := sample{strings: map[uint64]bool{}, hasNull: slices.Contains(v.Null, true)}
	for i := range min(batch.Len, sampledRecords) {
		if of.IsBytes() && (v.Null == nil || !v.Null[i]) {
			s.strings[maphash.Bytes(sampleSeed, v.At(i))] = true
		}
	}
	return s
}

func (s sample) has(text string) bool { return s.strings[maphash.String(sampleSeed, text)] }

// overlaps reports whether two columns seem to draw on one set of names, and on more than a yes and a no.
func (s sample) overlaps(other sample) bool {
	shared := 0
	for hash := range s.strings {
		if other.strings[hash] {
			shared++
		}
	}
	all := len(s.strings) + len(other.strings) - shared
	return all > 2 && 3*shared >= all
}
