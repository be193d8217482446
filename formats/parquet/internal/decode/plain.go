package decode

import (
	"encoding/binary"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// plain decodes PLAIN numbers and strings.
type plain struct {
	data  []byte
	width int // in bytes; 0 for strings that each have their own
}

func (p *plain) Read(dst []uint64) error {
	size := len(dst) * p.width
	if size > len(p.data) {
		return errShort
	}
	src := p.data[:size]
	if p.data = p.data[size:]; p.width == 8 {
		copy(memory.Bytes(dst), src)
		return nil
	}
	for i := range dst {
		dst[i] = uint64(int32(binary.LittleEndian.Uint32(src[4*i : 4*i+4])))
	}
	return nil
}

func (p *plain) Next() (value []byte, err error) {
	switch {
	case p.width == 0:
		value, p.data, err = cutPrefixed(p.data)
	case p.width > len(p.data):
		err = errShort
	default:
		value, p.data = p.data[:p.width], p.data[p.width:]
	}
	return value, err
}

// plainBools decodes PLAIN booleans, a bit each.
type plainBools struct {
	data []byte
	bit  int
}

func (p *plainBools) Read(dst []uint64) error {
	if p.bit+len(dst) > 8*len(p.data) {
		return errShort
	}
	for i := range dst {
		dst[i] = uint64(p.data[p.bit>>3] >> (p.bit & 7) & 1)
		p.bit++
	}
	return nil
}

// hybridBools decodes RLE booleans.
type hybridBools struct{ *hybrid }

func (h hybridBools) Read(dst []uint64) error { return readHybrid(h.hybrid, dst) }

// split decodes BYTE_STREAM_SPLIT, in which byte k of every value is in stream k.
type split struct {
	data               []byte
	width, count, done int
	value              []byte // for Next
}

func (s *split) Read(dst []uint64) error {
	if len(dst) > s.count-s.done {
		return errShort
	}
	stream := func(k int) []byte { return s.data[k*s.count+s.done:][:len(dst)] }
	a, b, c, d := stream(0), stream(1), stream(2), stream(3)
	for i := range dst {
		dst[i] = uint64(int32(a[i]) | int32(b[i])<<8 | int32(c[i])<<16 | int32(d[i])<<24)
	}
	if s.width == 8 {
		a, b, c, d = stream(4), stream(5), stream(6), stream(7)
		for i, low := range dst {
			dst[i] = uint64(uint32(low)) | uint64(a[i])<<32 | uint64(b[i])<<40 | uint64(c[i])<<48 | uint64(d[i])<<56
		}
	}
	s.done += len(dst)
	return nil
}

func (s *split) Next() ([]byte, error) {
	if s.done == s.count {
		return nil, errShort
	}
	for k := range s.value {
		s.value[k] = s.data[k*s.count+s.done]
	}
	s.done++
	return s.value, nil
}
