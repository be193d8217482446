// Package rmat draws the entries of recursive random matrices (R-MAT;
// Chakrabarti, Zhan and Faloutsos, 2004).
//
// An entry picks one of the matrix's four quadrants, then a quadrant of that,
// and so on down to one position. Here entry i is a function of the seed and i
// alone, so any range of entries can be drawn by any thread, in constant memory.
// What a seed gives is pinned by testdata/script/generate.txtar.
package rmat

// MaxScale is the largest scale, and 2^MaxScale the most entries, for which
// every draw has a counter of its own.
const MaxScale = 56

// drawsPerEntry is the counters set aside for an entry: enough for MaxScale levels.
const drawsPerEntry = 16

// Shares are the chances of the upper left, upper right, lower left and lower
// right quadrants: R-MAT's a, b, c and d. They add up to 1.
type Shares [4]float64

// Generator draws entries of a square matrix. It is safe for concurrent use.
type Generator struct {
	scale              int
	cells              *cellTable
	positions, weights stream
	ids                permutation
}

// New returns the generator of a matrix of 2^scale rows, for a scale from 1 to [MaxScale].
func New(shares Shares, scale int, seed uint64) *Generator {
	keys := stream(mix(seed))
	return &Generator{
		scale:     scale,
		cells:     newCellTable(shares),
		positions: stream(keys.at(1)),
		weights:   stream(keys.at(2)),
		ids:       newPermutation(scale, stream(keys.at(3))),
	}
}

// Positions fills rows and cols, of equal length, with the entries from first on.
func (g *Generator) Positions(first uint64, rows, cols []uint64) {
	draws := uint64(g.scale+cellLevels-1) / cellLevels
	// Levels are independent, so the surplus ones are simply dropped.
	surplus := draws*cellLevels - uint64(g.scale)
	cells, random := g.cells, g.positions
	for i := range rows {
		var row, col uint64
		counter := (first + uint64(i)) * drawsPerEntry
		for draw := range draws {
			cell := cells.pick(random.at(counter + draw))
			row, col = row<<cellLevels|cell/cellSide, col<<cellLevels|cell%cellSide
		}
		rows[i], cols[i] = row>>surplus, col>>surplus
	}
}

// Weights fills values with those of the entries from first on, uniform in [0.5, 1.5).
func (g *Generator) Weights(first uint64, values []float64) {
	for i := range values {
		// With 52 bits the sum is exact, and cannot round up to 1.5.
		values[i] = 0.5 + float64(int64(g.weights.at(first+uint64(i))>>12))*0x1p-52
	}
}

// Permute maps ids in place through the seed's bijection of [0, 2^scale), which
// scatters the heavy rows and columns that R-MAT gathers near 0.
func (g *Generator) Permute(ids []uint64) {
	for i, id := range ids {
		ids[i] = g.ids.apply(id)
	}
}
