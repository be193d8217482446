package spill

import (
	"slices"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// Merger reads a task's runs back as terms. Adding those up is the merge, and
// the kernels do it along with the last panel's products.
type Merger struct {
	// Unsummed says that runs may hold products, whose columns come in any order.
	Unsummed bool

	runs     block.Rows // one after another, the latest first
	terms    []kernel.Term
	cols     int64
	firstRow uint32
	bounds   []uint32 // by row from firstRow: where its terms begin
	lengths  []uint32 // by row from firstRow: the entries of its terms
}

// MergerMemory returns the bytes that a merger takes. Its capacity limits both
// the partial sums that a task spills and the row ordinals that it spans.
func MergerMemory(capacity int) int64 { return 44*int64(capacity) + 4 }

// NewMerger returns a merger for a product with cols columns. Its buffers come from the arena.
func NewMerger(arena *memory.Arena, capacity int, cols int64) *Merger {
	return &Merger{
		cols: cols,
		runs: block.Rows{
			IDs: memory.Make[uint32](arena, capacity), Ends: memory.Make[uint32](arena, capacity),
			Cols: memory.Make[uint32](arena, capacity), Values: memory.Make[uint64](arena, capacity),
		},
		terms:   memory.Make[kernel.Term](arena, capacity),
		bounds:  memory.Make[uint32](arena, capacity+1),
		lengths: memory.Make[uint32](arena, capacity),
	}
}

// Load reads a task's latest run and all before it, whose rows lie between firstRow
// and lastRow. Their terms get the scale neutral. Runs can be loaded only once.
func (m *Merger) Load(file *scratch.File, latest Run, firstRow, lastRow uint32, neutral uint64) error {
	var rows, entries uint32
	for run := latest; run != (Run{}); {
		if run.rows > run.entries || int(run.entries) > len(m.runs.Cols)-int(entries) {
			return Damaged("a run is longer than its task allows")
		}
		into := block.Rows{
			IDs: m.runs.IDs[rows:][:run.rows], Ends: m.runs.Ends[rows:][:run.rows],
			Cols: m.runs.Cols[entries:][:run.entries], Values: m.runs.Values[entries:][:run.entries],
		}
		previous, err := run.take(file, &into)
		if err != nil {
			return err
		}
		if !into.ListAscends(len(into.Cols)) || into.IDs[0] < firstRow || into.IDs[run.rows-1] > lastRow || !m.soundCols(&into) {
			return Damaged("a run is out of order or range")
		}
		for i := range into.Ends {
			into.Ends[i] += entries
		}
		rows, entries, run = rows+run.rows, entries+run.entries, previous
	}

	// A counting sort by row. It fills each row backwards, which puts the earliest run first.
	m.firstRow = firstRow
	span := int(lastRow-firstRow) + 1
	bounds, lengths := m.bounds[:span+1], m.lengths[:span]
	clear(bounds)
	clear(lengths)
	for _, id := range m.runs.IDs[:rows] {
		bounds[id-firstRow]++
	}
	for row := range span {
		bounds[row+1] += bounds[row]
	}
	start := uint32(0)
	for i, id := range m.runs.IDs[:rows] {
		row, end := id-firstRow, m.runs.Ends[i]
		bounds[row]--
		m.terms[bounds[row]] = kernel.Term{Start: start, Len: end - start, Scale: neutral}
		lengths[row] += end - start
		start = end
	}
	return nil
}

func (m *Merger) soundCols(run *block.Rows) bool {
	if m.Unsummed {
		return int64(slices.Max(run.Cols)) < m.cols
	}
	return run.ColsAscend(m.cols)
}

// Terms sets terms to a row's partial sums, and returns their number.
func (m *Merger) Terms(id uint32, terms *kernel.Terms) int {
	row := id - m.firstRow
	terms.List, terms.Cols, terms.Values = m.terms[m.bounds[row]:m.bounds[row+1]], m.runs.Cols, m.runs.Values
	return int(m.lengths[row])
}
