package columntest

import (
	"runtime/metrics"
	"testing"
)

// LimitHeap fails the test if, by its end, more than so many bytes were taken from the Go heap.
// A fuzz target needs no such limit on time: the fuzzer fails an input that hangs.
func LimitHeap(t *testing.T, limit int) {
	t.Helper()
	before := allocated()
	t.Cleanup(func() {
		if taken := allocated() - before; taken > uint64(limit) {
			t.Errorf("%d bytes were taken from the heap, and the limit is %d", taken, limit)
		}
	})
}

func allocated() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}
