package rmat

// One draw descends several levels at once, to a cell of a square grid. Six
// levels make a table that fits a first-level cache.
const (
	cellLevels = 6
	cellSide   = 1 << cellLevels
	cellCount  = cellSide * cellSide
	slotMass   = 1 << (64 - 2*cellLevels) // a slot's share of all 2^64 draws
)

// cellTable picks cells, numbered row by row, by Walker's alias method. A slot's
// high bits hold how much of its mass is its own cell's, and its low bits the
// cell that has the rest.
type cellTable [cellCount]uint64

func newCellTable(shares Shares) *cellTable {
	var t cellTable
	var mass [cellCount]uint64
	var light, heavy []uint64
	file := func(cell uint64) {
		if mass[cell] < slotMass {
			light = append(light, cell)
		} else {
			heavy = append(heavy, cell)
		}
	}
	for cell := range uint64(cellCount) {
		t[cell], mass[cell] = cell, uint64(cellChance(shares, cell)*cellCount*slotMass)
		file(cell)
	}
	// What rounding leaves unpaired stays its own alias.
	for len(light) > 0 && len(heavy) > 0 {
		cell, alias := light[0], heavy[0]
		light, heavy = light[1:], heavy[1:]
		t[cell] = mass[cell]*cellCount + alias
		mass[alias] -= slotMass - mass[cell]
		file(alias)
	}
	return &t
}

func cellChance(shares Shares, cell uint64) float64 {
	chance, row, col := 1.0, cell/cellSide, cell%cellSide
	for level := range cellLevels {
		chance *= shares[2*(row>>level&1)+col>>level&1]
	}
	return chance
}

// pick turns 64 random bits into a cell. It has no branch, since none could be predicted.
func (t *cellTable) pick(random uint64) uint64 {
	own := random % cellCount
	slot := t[own]
	cell := slot % cellCount
	if random/cellCount < slot/cellCount {
		cell = own
	}
	return cell
}
