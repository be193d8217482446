package session

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/azure"
	"github.com/sage-pipe/sage-pipe/connectors/store/gcs"
	"github.com/sage-pipe/sage-pipe/connectors/store/s3"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

const (
	// Downloads that are kept for a second use take at most so much scratch, and so much of engine.max_temp.
	mostKept  = 1 << 30
	keptShare = 8
)

func dial(ctx context.Context, bucket store.Bucket) (store.Driver, error) {
	dials := map[store.Vendor]store.Dial{store.S3: s3.Dial, store.GCS: gcs.Dial, store.Azure: azure.Dial}
	return dials[bucket.Vendor](ctx, bucket)
}

// openBuckets returns the clients of all vendors, whose transfers take so much memory beside the ledger.
func openBuckets(c Config, transfer int64, space *scratch.Space, warn func(string)) *store.Buckets {
	keep := int64(mostKept)
	if c.MaxTemp > 0 {
		keep = min(keep, c.MaxTemp/keptShare)
	}
	if c.Dial == nil {
		c.Dial = dial
	}
	return store.NewBuckets(store.Options{Dial: c.Dial, Memory: transfer, Scratch: space, Keep: keep, Warn: warn})
}
