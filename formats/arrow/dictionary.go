package arrow

import (
	"sort"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// history is the batches of one dictionary, in file order.
type history struct {
	batches []dictionaryBatch
	largest int // the batch after which the dictionary is at its largest
}

type dictionaryBatch struct {
	head span
	base int   // the batch that this is a delta of, or itself
	size int64 // of the bodies from base to here
}

func (f *file) addDictionary(m message) error {
	id, isDelta := m.header.scalar(dictionaryID, 8), m.header.scalar(dictionaryIsDelta, 1) != 0
	h := f.dictionaries[id]
	if h == nil {
		h = &history{}
	}
	n := len(h.batches)
	if m.header.broken || n > 0 && !isDelta && !f.isStream {
		return damaged("the dictionary at byte %d is incomplete, or replaces another in a file", m.at)
	}
	next := dictionaryBatch{head: m.head(), base: n, size: m.body.size}
	if isDelta && n > 0 {
		next.base, next.size = h.batches[n-1].base, h.batches[n-1].size+m.body.size
	}
	if h.batches = append(h.batches, next); next.size >= h.batches[h.largest].size {
		h.largest = n
	}
	f.dictionaries[id] = h
	return nil
}

// upTo returns the batches that make up the dictionary once batch i is applied.
func (h *history) upTo(i int) []dictionaryBatch { return h.batches[h.batches[i].base : i+1] }

// dictionaryAt returns the batches that make up a dictionary for the record batch at a byte.
func (f *file) dictionaryAt(id, at int64) []dictionaryBatch {
	h := f.dictionaries[id]
	if h == nil {
		return nil
	}
	n := sort.Search(len(h.batches), func(i int) bool { return f.isStream && h.batches[i].head.start > at })
	if n == 0 {
		return nil
	}
	return h.upTo(n - 1)
}

// dictionary holds a column's dictionary, in pages so that growing copies little.
type dictionary struct {
	file   *file
	loaded []dictionaryBatch
	pages  []chunk
	len    uint64
	reader array
}

const pageLen = column.BatchLen

// load brings the dictionary up to date, reading only the deltas if it can.
func (d *dictionary) load(s *scan, e encoding, batches []dictionaryBatch) error {
	have := len(d.loaded)
	if d.file != s.file || have == 0 || have > len(batches) || d.loaded[0] != batches[0] {
		have, d.len = 0, 0
	}
	d.file, d.loaded = s.file, nil
	for _, next := range batches[have:] {
		if err := d.addBatch(s, e, next.head); err != nil {
			return err
		}
	}
	d.loaded = batches
	return nil
}

func (d *dictionary) addBatch(s *scan, e encoding, head span) error {
	b, err := s.file.fetchBatch(head, dictionaryMessage, e.extent())
	if err != nil {
		return err
	}
	defer s.file.announce(b.arraySpans(place{encoding: e})...)()
	err = d.reader.open(s, place{encoding: e}, b, 0, b.records)
	for err == nil && (d.reader.unread > 0 || d.reader.used < d.reader.len) {
		err = d.addSome(s, e)
	}
	return err
}

func (d *dictionary) addSome(s *scan, e encoding) error {
	from := &d.reader
	if err := from.fill(); err != nil {
		return err
	}
	index := int(d.len / pageLen)
	if index == len(d.pages) {
		d.pages = append(d.pages, chunk{})
	}
	page := &d.pages[index]
	if d.len%pageLen == 0 {
		page.clear()
	}
	n := min(from.len-from.used, pageLen-page.len)
	if err := page.reserve(s, e, page.len+n); err != nil {
		return err
	}
	err := page.add(s, e, &from.chunk, from.used, n)
	from.used, d.len = from.used+n, d.len+uint64(n)
	return err
}

// decode fills a chunk with the entries of the next indexes.
func (d *dictionary) decode(s *scan, e encoding, indexes *array, to *chunk) error {
	if err := indexes.fill(); err != nil {
		return err
	}
	to.clear()
	if err := to.reserve(s, e, indexes.len-indexes.used); err != nil {
		return err
	}
	for ; indexes.used < indexes.len; indexes.used++ {
		page, i := &oneNull, 0
		if index := indexes.Words[indexes.used]; !indexes.isNull(indexes.used) {
			if index >= d.len {
				return damaged("index %d is outside a dictionary of %d entries", int64(index), d.len)
			}
			page, i = &d.pages[index/pageLen], int(index%pageLen)
		}
		if e.isBytes() && to.len > 0 && len(to.Bytes)+len(page.At(i)) > column.BatchBytes {
			break
		}
		if err := to.repeat(s, e, page, i, 1); err != nil {
			return err
		}
	}
	return nil
}
