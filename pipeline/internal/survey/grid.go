package survey

// gridSide bounds a grid to 2 MiB of the Go heap.
const gridSide = 512

// Grid counts entries in cells of one size. Those at the far edges may reach beyond the matrix.
type Grid struct {
	Counts           [][]int64 // by row, then by column
	rowStep, colStep uint32    // the ordinals that a cell spans
}

func newGrid(rows, cols int64) Grid {
	rowStep, colStep := max(1, ceilDiv(rows, gridSide)), max(1, ceilDiv(cols, gridSide))
	return Grid{cells(ceilDiv(rows, rowStep), ceilDiv(cols, colStep)), uint32(rowStep), uint32(colStep)}
}

func (g *Grid) add(row uint32, cols []uint32) {
	line := g.Counts[row/g.rowStep]
	for _, col := range cols {
		line[col/g.colStep]++
	}
}

// Coarsen joins equally many cells into each of at most height × width.
func Coarsen(counts [][]int64, height, width int) [][]int64 {
	if len(counts) == 0 {
		return nil
	}
	down, across := ceilDiv(len(counts), max(1, height)), ceilDiv(len(counts[0]), max(1, width))
	coarse := cells(ceilDiv(len(counts), down), ceilDiv(len(counts[0]), across))
	for y, line := range counts {
		for x, count := range line {
			coarse[y/down][x/across] += count
		}
	}
	return coarse
}

func cells[N int | int64](height, width N) (counts [][]int64) {
	for y := N(0); y < height && width > 0; y++ {
		counts = append(counts, make([]int64, width))
	}
	return counts
}

func ceilDiv[N int | int64](a, b N) N { return (a + b - 1) / b }
