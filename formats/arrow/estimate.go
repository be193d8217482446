package arrow

import "github.com/sage-pipe/sage-pipe/formats/column"

// grown is what a buffer of n bytes may take once it has been extended.
func grown(n int64) int64 { return n + n/2 }

// ScanMemory goes by the largest record batch and the largest state of each
// dictionary. What cannot be read counts for nothing, and is Scan's to report.
func (f *file) ScanMemory(columns []int) int64 {
	b, err := f.fetchBatch(f.largest, batchMessage, f.totals)
	if err != nil {
		return stageSize
	}
	need := int64(stageSize + 8*column.BatchLen)
	for _, index := range columns {
		s := f.shapes[index]
		if s.values.layout == unreadable {
			continue
		}
		need += chunkMemory(s.values)
		for _, p := range s.places() {
			reading, _ := f.arrayMemory(b, p)
			need += reading
		}
		if s.isCoded {
			need += chunkMemory(s.values) + f.dictionaryMemory(s)
		}
	}
	return need
}

// elementSize is the bytes of an element of a chunk, less its string.
func elementSize(e encoding) int64 {
	switch {
	case e.isBytes():
		return 4 + 1
	case e.layout == decimals:
		return 16 + 1
	}
	return 8 + 1
}

func chunkMemory(e encoding) int64 {
	need := elementSize(e) * column.BatchLen
	if e.isBytes() {
		need += column.BatchBytes
	}
	return grown(need)
}

// arrayMemory returns the bytes that reading an array takes, and those of its content.
func (f *file) arrayMemory(b *batch, p place) (reading, size int64) {
	e, at := p.encoding, p.at
	first, fixed := b.firstBuffer(at), e.extent().buffers
	var decoder int64 // the data buffers of views share one
	end := b.firstBuffer(at.plus(e.extent()))
	var structs []int // their validity
	for outer := p.within; outer != nil; outer = outer.within {
		structs = append(structs, b.firstBuffer(outer.at))
	}
	var leads []span
	if b.codec != uncompressed {
		for _, i := range structs {
			leads = append(leads, b.lead(i))
		}
		for i := first; i < end; i++ {
			leads = append(leads, b.lead(i))
		}
	}
	defer f.announce(leads...)()
	for _, i := range structs {
		c, _ := f.inspect(b, i)
		reading += readAhead + c.memory
	}
	for i := first; i < end; i++ {
		c, _ := f.inspect(b, i)
		if size += c.size; i < first+fixed {
			reading += readAhead + c.memory
		} else {
			decoder = max(decoder, readAhead+c.memory)
		}
	}
	reading += decoder + chunkMemory(e)
	if length, _ := b.node(at.nodes); e.layout == viewBytes {
		reading += grown(min(length, windowLen)*(viewSize+4+4+1) + min(size, windowBytes))
	} else if e.isBytes() {
		reading += grown(8 * column.BatchLen)
	}
	return reading, size
}

func (f *file) dictionaryMemory(s shape) int64 {
	h := f.dictionaries[s.dictionaryID]
	if h == nil {
		return 0
	}
	var reading, held int64
	batches := h.upTo(h.largest)
	for _, next := range batches {
		b, err := f.fetchBatch(next.head, dictionaryMessage, s.values.extent())
		if err != nil {
			break
		}
		need, size := f.arrayMemory(b, place{encoding: s.values})
		reading, held = max(reading, need), held+min(b.records, 8*size)*elementSize(s.values)
		if s.values.isBytes() {
			held += size
		}
	}
	if len(h.batches) > 1 {
		held = grown(held)
	}
	return reading + held
}
