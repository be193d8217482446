package engine

// Layout is how a multiplication will go, as known after the counting pass.
type Layout struct {
	Products int64
	Work     int64 // the products, or with a mask a bound on those under it
	Workers  int
	Panels   int
	// The bytes of memory for right's largest panel, and for all workers.
	RightMemory, WorkerMemory int64
	// Bounds on the bytes of scratch: for the partial sums that wait for the last
	// panel, and for all else, which is left cut by panel and long rows being merged.
	MostSpilled, OtherScratch int64
}

// A partial sum in scratch has a value, and a key or a column.
const partialSumBytes = 16

func (p *product) layout() Layout {
	l := Layout{Products: p.counts.products, Work: p.counts.work, Workers: p.split.workers, Panels: max(1, len(p.panels))}
	if len(p.tasks) == 0 {
		return l
	}
	l.RightMemory, l.WorkerMemory = p.largestPanel(), p.splitSize(p.split)
	var longWork int64
	for _, t := range p.tasks {
		if t.long() {
			longWork += t.products
		}
	}
	// The pieces of a stretch, and their copy in the sort.
	l.OtherScratch = 2 * partialSumBytes * min(longWork, longStretch+p.counts.mostInRow)
	if l.Panels > 1 {
		l.MostSpilled = partialSumBytes * min(l.Work, 1<<58)
		if !p.byColumn {
			l.OtherScratch += p.left.Entries*int64(p.left.EntrySize()) + 8*min(p.left.Entries, p.counts.rows*int64(l.Panels))
		}
	}
	return l
}

func (p *product) largestPanel() (size int64) {
	for _, panel := range p.panels {
		size = max(size, panel.Size(p.right)+p.normBytes()*panel.Width())
	}
	return size
}
