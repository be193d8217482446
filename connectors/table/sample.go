package table

import (
	"context"
	"hash/maphash"
	"io"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// These bounds keep all samples of a table within about a megabyte.
const (
	sampledColumns = 32
	sampledRecords = 2048
)

// sample is what a column's first records hold.
type sample struct {
	strings map[uint64]bool // hashed
	hasNull bool
}

var sampleSeed = maphash.MakeSeed()

// sampleColumns returns a sample for each field. Samples only inform a guess, so one that cannot be read stays empty.
func (t *Table) sampleColumns(ctx context.Context, content column.File) []sample {
	samples := make([]sample, len(content.Fields()))
	for i, field := range content.Fields()[:min(len(samples), sampledColumns)] {
		if field.Type == column.Unsupported || field.Untyped || content.Parts() == 0 {
			continue
		}
		cache := column.Cache{Arena: t.ledger.NewArena()}
		_ = content.Scan(ctx, 0, []int{i}, &cache, func(batch *column.Batch) error {
			samples[i] = sampleOf(batch, field.Type)
			return io.EOF
		})
		cache.Arena.Free()
	}
	return samples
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
