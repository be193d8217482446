package delta

import (
	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/formats/delta"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// What a snapshot takes on the Go heap at its peak, when its map is turned into a list. Texts come on top.
const (
	fileBytes      = 256
	deletionsBytes = 192
	partitionBytes = 640
	keyBytes       = 96
	sidecarBytes   = 192
)

// So many sidecars are listed even with a full ledger, so that their files are counted.
const mostCountedSidecars = 4096

// textBytes allows for the heap's rounding, and for copies that wait for the collector.
func textBytes(text string) int64 { return int64(len(text)) * 3 / 2 }

func (k fileKey) heapBytes() int64 {
	size := fileBytes + textBytes(k.path)
	if k.deletions != "" {
		size += deletionsBytes + 2*textBytes(k.deletions)
	}
	return size
}

func partitionHeapBytes(name string, file *delta.File) int64 {
	return partitionBytes + 2*textBytes(name) + keyBytes*int64(len(file.PartitionValues))
}

// heapAccount charges a snapshot to the ledger. Once that is full, the replay goes on
// without keeping any file, to learn how much memory would do.
type heapAccount struct {
	tab           *memory.Tab
	size          int64
	full          bool
	fitted        int64 // the size at which the ledger was full
	unkeptFiles   int64
	lastPartition string // the latest that was counted and not kept
}

// keep counts so many more bytes, and reports whether the snapshot may hold them.
func (s *snapshot) keep(size int64) bool {
	a := &s.heap
	if !a.full && !a.tab.Add(size) {
		a.full, a.fitted, a.unkeptFiles = true, a.size, int64(len(s.files))
		s.files = nil
		a.tab.Close() // reading on takes buffers
	}
	a.size += size
	return !a.full
}

// crowdedOut reports whether a replay may have failed for the memory that its own snapshot took.
func (s *snapshot) crowdedOut(err error) bool {
	const negligible = 4 << 20
	return fault.KindOf(err) == fault.Resource && !s.heap.full && s.heap.size > negligible
}

// shortage returns the error of a snapshot that did not fit, if this is one.
func (s *snapshot) shortage() error {
	const forTheJob = 32 << 20
	a := &s.heap
	if !a.full {
		return nil
	}
	what := "the list of " + s.key + "'s files, up to " + humanize.Comma(a.unkeptFiles) + " of them,"
	return s.ledger.Shortage(what, a.size, a.size-a.fitted+a.size/8+forTheJob, "read fewer partitions, or compact the table")
}
