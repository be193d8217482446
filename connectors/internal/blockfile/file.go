// Package blockfile makes block files in scratch: of a product ([Sink]), of another
// block file ([Transpose]), and of any entries that a sort can read ([Builder]).
//
// All files go through one Builder, so a product gets the very blocks that it would get
// if it were written as a table and ingested again.
package blockfile

import (
	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// File is a block file in scratch, whose index is charged to the ledger.
type File struct {
	*block.File
	storage *scratch.File
	refund  func()
}

// Close frees the file's scratch and refunds its index. Closing twice is harmless.
func (f *File) Close() {
	f.storage.Close()
	f.refund()
}

// blockHeap is what a block takes on the Go heap: its line of the index, and beside
// that the writer's copy or the engine's counts.
const blockHeap = 112

// ChargeIndex counts a block file's tables against the ledger, until refund is called.
func ChargeIndex(ledger *memory.Ledger, blocks int) (refund func(), err error) {
	return ledger.Charge(int64(blocks)*blockHeap, "the index of "+humanize.Comma(int64(blocks))+" blocks", "raise engine.block_size")
}
