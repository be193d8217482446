package result

// Streams is the most streams that a format has.
const Streams = 6

// Summary describes consecutive pages of all streams: a page set, or a group.
type Summary struct {
	Rows      int64 // that start here
	Entries   int64
	MidRecord bool // the pages continue a record, so they cannot start a group
	Streams   [Streams]Stream
}

// Stream describes consecutive pages of one stream.
type Stream struct {
	Elements              int64
	RawBytes, StoredBytes int64 // before and after compression
	IDs                   Range // for a format that has statistics
}

// Range holds the extreme elements, as keys that order by bytes.
type Range struct{ Least, Most string }

// Bytes returns the size of the pages.
func (s *Summary) Bytes() (size int64) {
	for i := range s.Streams {
		size += s.Streams[i].StoredBytes
	}
	return size
}

// RawBytes returns the size of the pages before compression.
func (s *Summary) RawBytes() (size int64) {
	for i := range s.Streams {
		size += s.Streams[i].RawBytes
	}
	return size
}

// Add extends the summary by the pages that follow.
func (s *Summary) Add(next *Summary) {
	s.Rows += next.Rows
	s.Entries += next.Entries
	for i := range s.Streams {
		to, from := &s.Streams[i], &next.Streams[i]
		switch {
		case to.Elements == 0:
			to.IDs = from.IDs
		case from.Elements > 0:
			to.IDs = Range{min(to.IDs.Least, from.IDs.Least), max(to.IDs.Most, from.IDs.Most)}
		}
		to.Elements += from.Elements
		to.RawBytes += from.RawBytes
		to.StoredBytes += from.StoredBytes
	}
}
