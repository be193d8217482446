package store

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

// link is the way to one bucket, and what has come of its requests.
type link struct {
	bucket  Bucket
	options *Options

	dialing chan struct{} // a lock, whose wait can be given up
	driver  Driver

	answered atomic.Bool // so the endpoint is right
	accepted atomic.Bool // so the credentials were right

	warning  sync.Mutex
	warnedAt time.Time
}

func (b *Buckets) link(bucket Bucket) *link {
	known, ok := b.links.Load(bucket)
	if !ok {
		known, _ = b.links.LoadOrStore(bucket, &link{bucket: bucket, options: &b.options, dialing: make(chan struct{}, 1)})
	}
	return known.(*link)
}

// longestDial leaves time for a program that asks its user for a password.
const longestDial = time.Minute

// dial returns the driver, which it makes if there is none yet.
func (k *link) dial(ctx context.Context) (Driver, error) {
	select {
	case k.dialing <- struct{}{}:
		defer func() { <-k.dialing }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if k.driver == nil {
		ctx, cancel := context.WithTimeout(ctx, longestDial)
		defer cancel()
		defer time.AfterFunc(k.options.Patience, func() { k.warn("waiting for credentials") }).Stop()
		driver, err := k.options.Dial(ctx, k.bucket)
		if err != nil {
			return nil, err
		}
		k.driver = driver
	}
	return k.driver, nil
}

// warn tells of a wait, once a minute at most: many requests meet the same trouble.
func (k *link) warn(wait string) {
	k.warning.Lock()
	defer k.warning.Unlock()
	if k.options.Warn != nil && time.Since(k.warnedAt) >= time.Minute {
		k.warnedAt = time.Now()
		k.options.Warn(string(k.bucket.Vendor) + "://" + k.bucket.Name + ": " + wait)
	}
}
