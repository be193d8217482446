package table

import (
	"context"
	"encoding/binary"
	"errors"

	"golang.org/x/sync/semaphore"

	"github.com/sage-pipe/sage-pipe/connectors/lake"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// What a table keeps on the Go heap, and how that is counted.

const (
	maxFooters  = 8       // so many are parsed at a time, if they are of the usual size
	usualFooter = 2 << 20 // at most

	// A scanner's buffers keep one part in so many of the ledger. Parsed footers and scratch share the rest.
	scannerShare = 6
	// A footer of up to one part in so many fits in the heap's allowance. Charging it would cost a collection for each file.
	unchargedShare = 16

	fewerFiles    = "read fewer partitions, or compact the input into fewer files and row groups"
	smallerFooter = "write the file with fewer row groups or columns"
)

// charge counts the table's lists against the ledger for good, and has scratch bear its share of that.
func (t *Table) charge(env work.Env, parts int) error {
	const fileBytes, textBytes, partBytes = 64, 144, 8
	size := lake.HeapBytes(t.Files) + t.json.HeapBytes() + int64(len(t.Files))*fileBytes + int64(parts)*partBytes
	for _, schema := range t.schemas {
		if schema != nil {
			size += textBytes
		}
	}
	before := env.Memory.Limit()
	_, err := env.Memory.Charge(size, "the list of "+t.spec.Key+"'s files", fewerFiles)
	if err != nil || env.Memory.Limit() == before {
		return err
	}
	quota := env.Scratch.Resident() + env.Scratch.Unclaimed()
	return env.Scratch.Shrink(int64(float64(quota) * float64(env.Memory.Limit()) / float64(before)))
}

// footerRoom returns the most that parsed footers may take at a time.
func (t *Table) footerRoom() int64 { return t.footerLedger - t.footerLedger/scannerShare }

// hasLargeFooters reports whether two footers could outgrow half of the ledger, which scratch never takes.
func (t *Table) hasLargeFooters() bool { return 2*t.largestFooter > t.footerLedger/2 }

// makeFooterRoom has scratch give way to a large footer, which is parsed again for the scan, and to the pages beside it.
func (t *Table) makeFooterRoom(env work.Env) error {
	if t.largestFooter <= t.footerLedger/unchargedShare {
		return nil
	}
	pages := max(0, t.scanMemory-2*t.largestFooter) // that estimate counts two footers
	return env.Scratch.Shrink(max(0, t.footerRoom()-t.largestFooter-pages))
}

// chargeFooter keeps scanners' buffers out of the memory that a file's footer takes, until refund is called.
func (t *Table) chargeFooter(f *file) (refund func(), err error) {
	if f.heapBytes() <= t.footerLedger/unchargedShare {
		return func() {}, nil
	}
	return t.ledger.Charge(f.heapBytes(), "the footer", smallerFooter)
}

// A footerPass holds some of the maxFooters places in which footers are parsed side by side.
type footerPass struct {
	gate *semaphore.Weighted
	held int64
}

// widen waits for so many places. It first gives up its own, or two passes could wait for each other.
func (p *footerPass) widen(ctx context.Context, places int64) error {
	p.release()
	err := p.gate.Acquire(ctx, places)
	if err == nil {
		p.held = places
	}
	return err
}

func (p *footerPass) release() {
	p.gate.Release(p.held)
	p.held = 0
}

// parseFooter opens a file within the room of its pass, which it widens if need be. Without a pass, it has all the room.
func (t *Table) parseFooter(ctx context.Context, format format, in store.File, pass *footerPass) (column.File, error) {
	all := t.footerRoom()
	for {
		room := all
		if pass != nil {
			room = all - all/maxFooters*(maxFooters-pass.held)
		}
		content, err := format.open(in, in.Size(), room)
		tight, ok := errors.AsType[*memory.NoRoomError](err)
		switch {
		case !ok:
			return content, err
		case tight.Need > all:
			more := (tight.Need-all)*scannerShare/(scannerShare-1) + 1
			return nil, t.ledger.Shortage("the footer", tight.Need, more, smallerFooter)
		}
		if err := pass.widen(ctx, min(maxFooters, tight.Need*maxFooters/all+1)); err != nil {
			return nil, err
		}
	}
}

// footerWeight returns how many usual footers a file's counts as.
func footerWeight(in store.File) int64 {
	var trailer [8]byte
	if in.Size() <= usualFooter {
		return 1
	}
	n, _ := in.ReadAt(trailer[:], in.Size()-int64(len(trailer))) // parsing reports any failure
	if n < len(trailer) || string(trailer[4:]) != parquet.ResultMagic {
		return 1
	}
	return min(maxFooters, 1+int64(binary.LittleEndian.Uint32(trailer[:]))/usualFooter)
}

// footerBytes estimates the heap of two such files, since a scanner holds on to one until it is at the next.
func (f *file) footerBytes() int64 {
	const partBytes, fieldBytes, chunkBytes = 128, 512, 16
	parts, fields := int64(f.parts), int64(len(f.content.Fields()))
	return 2 * max(f.heapBytes(), parts*partBytes+fields*fieldBytes+parts*fields*chunkBytes)
}

// heapBytes returns what a file's footer takes, if its format counts that.
func (f *file) heapBytes() int64 {
	if counted, ok := f.stored.(interface{ HeapBytes() int64 }); ok {
		return counted.HeapBytes()
	}
	return 0
}

// releaseHeap gives back the heap of footers and decoders once no file is open.
func (t *Table) releaseHeap() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.shared) == 0 {
		t.ledger.Settle()
	}
}
