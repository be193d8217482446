package column

// IDs is a sequence of users' ids, in one of three forms.
type IDs struct {
	// Integers close together: id i is Base + Offsets[i], modulo 2^64.
	Offsets []uint32
	Base    uint64
	// Any integers.
	Words []uint64
	// Strings, binary or UUIDs.
	Strings
}

// Len returns the number of ids.
func (ids IDs) Len() int { return len(ids.Offsets) + len(ids.Words) + len(ids.Ends) }

// Word returns integer id i.
func (ids IDs) Word(i int) uint64 {
	if len(ids.Offsets) > 0 {
		return ids.Base + uint64(ids.Offsets[i])
	}
	return ids.Words[i]
}

// Rows is consecutive non-empty rows of a result, under users' ids.
type Rows struct {
	IDs    IDs
	Ends   []uint32 // row i ends at entry Ends[i], and the first starts at 0
	Cols   IDs
	Values []uint64
	// Skipped is the number of the first row's entries that came in earlier Rows.
	Skipped int64
}
