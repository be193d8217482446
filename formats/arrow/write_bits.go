package arrow

import "github.com/sage-pipe/sage-pipe/formats/result"

// bitWriter packs a stream that has a byte for each boolean. Workers cannot: a page may start anywhere in a byte.
type bitWriter struct {
	out   result.Output
	codec result.Codec
	chunk []byte
	bits  int // so far
}

func (w *bitWriter) add(parts [][]byte) error {
	for _, part := range parts {
		for _, bit := range part {
			if w.bits%8 == 0 {
				if len(w.chunk) == derivedChunk {
					if err := w.flush(); err != nil {
						return err
					}
				}
				w.chunk = append(w.chunk, 0)
			}
			w.chunk[len(w.chunk)-1] |= bit << (w.bits % 8)
			w.bits++
		}
	}
	return nil
}

func (w *bitWriter) flush() error {
	parts := w.codec.Store(nil, [][]byte{w.chunk})
	w.chunk = w.chunk[:0]
	return w.out.Append(parts)
}
