package pipeline

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/azure"
	"github.com/sage-pipe/sage-pipe/connectors/store/gcs"
	"github.com/sage-pipe/sage-pipe/connectors/store/s3"
)

const (
	// What the clients of buckets add to the program's pages, and their connections to the heap.
	clientMemory = 5 << 20
	clientHeap   = 4 << 20
	// Bytes on their way from or to buckets get a share of the budget, within bounds.
	transferShare      = 16
	mostTransferMemory = 256 << 20
	// Downloads that are kept for a second use take at most so much scratch, and so much of engine.max_temp.
	mostKept  = 1 << 30
	keptShare = 8
)

func dial(ctx context.Context, bucket store.Bucket) (store.Driver, error) {
	dials := map[store.Vendor]store.Dial{store.S3: s3.Dial, store.GCS: gcs.Dial, store.Azure: azure.Dial}
	return dials[bucket.Vendor](ctx, bucket)
}

// usesBuckets reports whether any of the job's paths is a URL.
func (j Job) usesBuckets() bool {
	paths := []string{j.Output.Path, j.Engine.WorkDir}
	for _, m := range []*Matrix{&j.Left, &j.Right, j.Multiply.Mask, j.Multiply.Exclude} {
		if m != nil {
			paths = append(paths, m.Paths...)
		}
	}
	return slices.ContainsFunc(paths, store.IsURL)
}

// openStores sets r.store. Buckets may use so much memory, beside the ledger.
func (r *run) openStores(transfer int64) (release func()) {
	if transfer == 0 {
		r.store = store.Router{}
		return func() {}
	}
	keep := int64(mostKept)
	if limit := r.job.Engine.MaxTemp; limit > 0 {
		keep = min(keep, limit/keptShare)
	}
	buckets := store.NewBuckets(store.Options{Dial: dial, Memory: transfer, Scratch: r.env.Scratch, Keep: keep})
	r.store = store.Router{Buckets: buckets}
	return buckets.Close
}
