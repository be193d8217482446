package arrow

import (
	"errors"
	"fmt"
	"io"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// Metadata is parsed on the Go heap. This much describes 700,000 record batches.
const maxMetadata = 16 << 20

func damaged(format string, args ...any) error {
	return fault.Data.Errorf("the Arrow data is cut off or damaged: %s (write or copy the file again)", fmt.Sprintf(format, args...))
}

// span is a range of the file's bytes.
type span struct{ start, size int64 }

func (s span) end() int64 { return s.start + s.size }

// within reports whether the span lies in the first size bytes.
func (s span) within(size int64) bool { return s.start >= 0 && s.size >= 0 && s.size <= size-s.start }

func (f *file) readAt(to []byte, at int64) error {
	if (span{at, int64(len(to))}).within(f.size) {
		n, err := f.in.ReadAt(to, at)
		if n == len(to) {
			return nil
		}
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
	}
	return damaged("there are no %d bytes at byte %d", len(to), at)
}

func (f *file) readMetadata(s span) (table, error) {
	if !s.within(f.size) {
		return table{}, damaged("the metadata at byte %d leaves the file", s.start)
	}
	if s.size > maxMetadata {
		return table{}, damaged("the metadata at byte %d takes %d bytes, and the limit is %d", s.start, s.size, maxMetadata)
	}
	b := &flatbuffer{bytes: make([]byte, s.size)}
	err := f.readAt(b.bytes, s.start)
	return b.follow(0), err
}

// message is a schema, a dictionary batch, a record batch or the end of a stream.
type message struct {
	at, kind, version int64
	header            table
	body              span
}

// head returns where the message's metadata is.
func (m message) head() span { return span{m.at, m.body.start - m.at} }

func (f *file) readMessage(at int64) (message, error) {
	var prefix [4]byte
	next := at + 4
	err := f.readAt(prefix[:], at)
	if err == nil && string(prefix[:]) == continuation { // absent before Arrow 0.15
		err = f.readAt(prefix[:], next)
		next += 4
	}
	metadata := span{next, int32At(prefix[:], 0)}
	if err != nil || metadata.size == 0 {
		return message{at: at, kind: endMarker, body: metadata}, err
	}
	root, err := f.readMetadata(metadata)
	if err != nil {
		return message{}, err
	}
	m := message{
		at: at, kind: root.scalar(messageKind, 1), version: root.scalar(messageVersion, 2),
		header: root.child(messageHeader), body: span{metadata.end(), root.scalar(messageBodySize, 8)},
	}
	if root.broken || m.kind == endMarker || !m.header.present() || !m.body.within(f.size) {
		return message{}, damaged("the message at byte %d is incomplete", at)
	}
	return m, nil
}

// The sizes of a FieldNode and of a Buffer.
const nodeSize, bufferSize = 16, 16

// batch is the checked metadata of a record batch or a dictionary batch.
type batch struct {
	message
	records                   int64
	longest                   int64 // the most elements of any array
	codec                     codec
	nodes, buffers, variadics []byte
}

// position counts nodes, buffers and arrays of views, in a batch's order.
type position struct{ nodes, buffers, views int }

func (p position) plus(q position) position {
	return position{p.nodes + q.nodes, p.buffers + q.buffers, p.views + q.views}
}

// batch checks a message against the totals that the schema calls for.
func (m message) batch(totals position) (*batch, error) {
	t := m.header
	if m.kind == dictionaryMessage {
		t = t.child(dictionaryData)
	}
	b := &batch{
		message: m, records: t.scalar(batchLength, 8),
		nodes: t.vector(batchNodes, nodeSize), buffers: t.vector(batchBuffers, bufferSize), variadics: t.vector(batchVariadics, 8),
	}
	if compression := t.child(batchCompression); compression.present() {
		b.codec = lz4Frame + codec(compression.scalar(compressionCodec, 1))
		if b.codec > zstandard || compression.scalar(compressionMethod, 1) != 0 {
			return nil, fault.Data.Errorf("the batch at byte %d has an unknown compression (write the file with lz4, zstd or none)", m.at)
		}
	}
	sound := !t.broken && len(b.nodes) == totals.nodes*nodeSize && len(b.variadics) >= totals.views*8 &&
		b.records == max(0, b.records) && (totals.nodes == 0 || b.records == int64At(b.nodes, 0))
	for i := 0; sound && i < totals.views; i++ {
		sound = uint64(int64At(b.variadics, 8*i)) <= maxMetadata/bufferSize
	}
	sound = sound && len(b.buffers) == b.firstBuffer(totals)*bufferSize
	for i := 0; sound && i < totals.nodes; i++ {
		length, nulls := b.node(i)
		sound = 0 <= nulls && nulls <= length && length <= maxElements
		b.longest = max(b.longest, length)
	}
	for i := 0; sound && i < len(b.buffers); i += bufferSize {
		sound = span{int64At(b.buffers, i), int64At(b.buffers, i+8)}.within(m.body.size)
	}
	if !sound {
		return nil, damaged("the batch at byte %d does not agree with the schema or with its own size", m.at)
	}
	return b, nil
}

// More elements than any file holds, and few enough that sums cannot overflow.
const maxElements = 1 << 48

func (f *file) readBatch(at, kind int64, totals position) (*batch, error) {
	m, err := f.readMessage(at)
	if err != nil {
		return nil, err
	}
	if m.kind != kind {
		return nil, damaged("the batch at byte %d is missing", at)
	}
	return m.batch(totals)
}

// fetchBatch is readBatch for metadata that was not announced.
func (f *file) fetchBatch(head span, kind int64, totals position) (*batch, error) {
	defer f.announce(head)()
	return f.readBatch(head.start, kind, totals)
}

func (b *batch) node(i int) (length, nulls int64) {
	return int64At(b.nodes, i*nodeSize), int64At(b.nodes, i*nodeSize+8)
}

// length returns the number of an array's elements that the structs around it have too.
func (b *batch) length(p place) int64 {
	length, _ := b.node(p.at.nodes)
	if p.within != nil {
		return min(length, b.length(*p.within))
	}
	return length
}

// dataBuffers returns the number of buffers that an array of views points into.
func (b *batch) dataBuffers(view int) int { return int(int64At(b.variadics, 8*view)) }

func (b *batch) firstBuffer(p position) int {
	for view := range p.views {
		p.buffers += b.dataBuffers(view)
	}
	return p.buffers
}

func (b *batch) buffer(i int) span {
	return span{b.body.start + int64At(b.buffers, i*bufferSize), int64At(b.buffers, i*bufferSize+8)}
}
