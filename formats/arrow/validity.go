package arrow

// validity reads the bitmaps that make an array's elements null: its own, and those of the structs around it.
type validity struct {
	bitmaps []bitmap // one for each level, so that each keeps buffers of its own size
	inUse   []*bitmap
}

// validityBuffers returns the bitmaps of an array and the structs around it that have a null.
func (b *batch) validityBuffers(p place) (buffers []int) {
	for level := &p; level != nil; level = level.within {
		if _, nulls := b.node(level.at.nodes); nulls > 0 {
			buffers = append(buffers, b.firstBuffer(level.at))
		}
	}
	return buffers
}

func (v *validity) open(s *scan, p place, in *batch, from, length int64) error {
	if levels := 1 + p.depth(); len(v.bitmaps) < levels {
		v.bitmaps = make([]bitmap, levels)
	}
	v.inUse = v.inUse[:0]
	for i, level := 0, &p; level != nil; i, level = i+1, level.within {
		if _, nulls := in.node(level.at.nodes); nulls == 0 {
			continue
		}
		if err := v.bitmaps[i].openBits(s, in, in.firstBuffer(level.at), from, length); err != nil {
			return err
		}
		v.inUse = append(v.inUse, &v.bitmaps[i])
	}
	return nil
}

func (v *validity) hasNulls() bool { return len(v.inUse) > 0 }

// readNulls reads whether each of the next elements is null at any level. It needs hasNulls.
func (v *validity) readNulls(to []bool) error {
	isNull := [2]bool{true, false}
	if err := readBits(v.inUse[0], to, isNull); err != nil {
		return err
	}
	for _, outer := range v.inUse[1:] {
		var room [4096]bool
		for rest := to; len(rest) > 0; {
			nulls := room[:min(len(room), len(rest))]
			if err := readBits(outer, nulls, isNull); err != nil {
				return err
			}
			for i, null := range nulls {
				rest[i] = rest[i] || null
			}
			rest = rest[len(nulls):]
		}
	}
	return nil
}
