// Package renew keeps credentials fresh for as long as a job runs.
package renew

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"
)

const (
	ahead = 5 * time.Minute // of the expiry, or half the time left if that is less
	// A fetch may run a program that asks its user something.
	longestFetch = time.Minute
)

// Cache renews a credential in the background before it expires, and serves the old one meanwhile.
// So nobody waits for an issuer that is slow or throttles, as long as the old one lasts.
type Cache[T any] struct {
	// Fetch gets a new credential. The time is zero if it does not expire.
	Fetch func(context.Context) (credential T, expires time.Time, err error)

	fetching     singleflight.Group
	mu           sync.Mutex
	held         *T
	due, expires time.Time
}

// Get returns a credential that has not expired.
func (c *Cache[T]) Get(ctx context.Context) (none T, err error) {
	c.mu.Lock()
	held, due, expires := c.held, c.due, c.expires
	c.mu.Unlock()
	if held != nil && (expires.IsZero() || time.Now().Before(due)) {
		return *held, nil
	}
	fetched := c.fetching.DoChan("", func() (any, error) { return c.fetch(context.WithoutCancel(ctx)) })
	if held != nil && time.Now().Before(expires) {
		return *held, nil
	}
	select {
	case result := <-fetched:
		return result.Val.(T), result.Err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

func (c *Cache[T]) fetch(ctx context.Context) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, longestFetch)
	defer cancel()
	credential, expires, err := c.Fetch(ctx)
	c.mu.Lock()
	defer c.mu.Unlock()
	if err == nil {
		c.held, c.expires = &credential, expires.Round(0) // by the wall clock, which goes on while a machine sleeps
	}
	c.due = c.expires.Add(-min(ahead, time.Until(c.expires)/2))
	return credential, err
}

// Drop forgets a credential that a server no longer takes.
func (c *Cache[T]) Drop() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.held = nil
}
