package store_test

import (
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// withDefaultWaits returns a store that waits as long as a job's does, and whose bucket has answered once.
func withDefaultWaits(t *testing.T, warn func(string)) (store.Store, *storetest.Memory) {
	_, bucket := storetest.New(t)
	space := scratch.NewSpace(memory.NewLedger(0), scratch.Options{Dir: t.TempDir()})
	s := store.NewBuckets(store.Options{Dial: bucket.Dial, Scratch: space, Warn: warn})
	t.Cleanup(space.Close)
	t.Cleanup(s.Close)
	bucket.Set("a", []byte("a"))
	if _, err := s.Stat(t.Context(), "s3://b/a"); err != nil {
		t.Fatal(err)
	}
	return s, bucket
}

func TestTroubleIsEnduredForMinutes(t *testing.T) {
	asking := func(pause time.Duration) error {
		return store.RefusalError{Status: http.StatusTooManyRequests, RetryAfter: pause}
	}
	for name, c := range map[string]struct {
		trouble      error
		lasts        time.Duration
		mostRequests int
		passes       bool
	}{
		"throttled":           {storetest.ErrThrottled, 4 * time.Minute, 50, true},
		"silent":              {storetest.ErrStall, 2 * time.Minute, 8, true},
		"asked to wait":       {asking(time.Minute), 2 * time.Minute, 3, true},
		"throttled for good":  {storetest.ErrThrottled, time.Hour, 60, false},
		"silent for good":     {storetest.ErrStall, time.Hour, 20, false},
		"asked to wait a day": {asking(24 * time.Hour), time.Hour, 2, false},
		"no longer known":     {store.RefusalError{Status: http.StatusUnauthorized, Unauthenticated: true}, time.Hour, 8, false},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				start, requests, warned := time.Now(), 0, time.Hour
				s, bucket := withDefaultWaits(t, func(warning string) {
					if strings.HasPrefix(warning, "s3://b: ") {
						warned = min(warned, time.Since(start))
					}
				})
				bucket.Hook(func(storetest.Request) error {
					if requests++; time.Since(start) < c.lasts {
						return c.trouble
					}
					return nil
				})
				_, err := s.Stat(t.Context(), "s3://b/a")
				if (err == nil) != c.passes || err != nil && fault.KindOf(err) != fault.Storage {
					t.Errorf("got %v", err)
				}
				if requests > c.mostRequests || warned > 20*time.Second || time.Since(start) > 6*time.Minute {
					t.Errorf("made %d requests in %v, and warned after %v", requests, time.Since(start), warned)
				}
			})
		})
	}
}

func TestASilentConditionalWriteIsSoonRepeated(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, bucket := withDefaultWaits(t, nil)
		bucket.Hook(func(storetest.Request) error {
			bucket.Hook(nil)
			return storetest.ErrStall
		})
		start := time.Now()
		if _, err := s.Put(t.Context(), "s3://b/lock", []byte("mine"), store.Expect{Absent: true}); err != nil || time.Since(start) > 6*time.Second {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
		time.Sleep(time.Second) // the write's context lingers
	})
}

func TestALongCopyIsNeitherSilentNorEndless(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		warnings := make(chan string, 100)
		s, bucket := withDefaultWaits(t, func(warning string) { warnings <- warning })
		bucket.Hook(func(storetest.Request) error { return storetest.ErrStall })
		err := s.Copy(t.Context(), store.Object{Path: "s3://b/a", Size: 1 << 30, Version: "1"}, "s3://b/b")
		if first := <-warnings; fault.KindOf(err) != fault.Storage || !strings.Contains(first, "copy") {
			t.Errorf("got %v, and the warning %q", err, first)
		}
	})
}
