package renew

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestNobodyWaitsForAnIssuerInTrouble(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start, fetches := time.Now(), 0
		cache := Cache[time.Time]{Fetch: func(context.Context) (time.Time, time.Time, error) {
			fetches++
			time.Sleep(5 * time.Second)
			if age := time.Since(start); age > 54*time.Minute && age < 58*time.Minute {
				return time.Time{}, time.Time{}, errors.New("throttled")
			}
			return time.Now().Add(time.Hour), time.Now().Add(time.Hour), nil
		}}
		for first := true; time.Since(start) < 5*time.Hour; first = false {
			asked := time.Now()
			if expires, err := cache.Get(t.Context()); err != nil || time.Until(expires) < time.Minute || !first && time.Since(asked) > 0 {
				t.Fatalf("after %v, waited %v for one that lasts %v, %v", time.Since(start), time.Since(asked), time.Until(expires), err)
			}
			time.Sleep(time.Second)
		}
		if fetches > 10 {
			t.Errorf("%d fetches", fetches)
		}
		time.Sleep(2 * time.Hour)
		if expires, err := cache.Get(t.Context()); err != nil || time.Until(expires) != time.Hour {
			t.Errorf("after a rest, got one that lasts %v, %v", time.Until(expires), err)
		}
	})
}
