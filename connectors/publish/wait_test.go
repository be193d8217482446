//go:build unix

package publish

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sage-pipe/sage-pipe/internal/disk"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

func TestWaitForALiveHolderIsToldAndEnds(t *testing.T) {
	for _, where := range []string{"local", "bucket"} {
		synctest.Test(t, func(t *testing.T) {
			p, _ := newBucket(t)
			if where == "local" {
				p = newFolder(t)
			}
			defer disk.Intercept(func(op, _ string) error {
				if op == "lock" { // spares most of the looks
					time.Sleep(time.Second)
				}
				return nil
			})()
			holder, waiter, r := p.options("out", ""), p.options("out", ""), newResult("holder", 1)
			warnings := warningsOf(&waiter)
			holder.Confirm = func(ctx context.Context) error {
				_, err := newResult("waiter", 1).publish(ctx, waiter)
				if fault.KindOf(err) != fault.Storage || !strings.Contains(err.Error(), "was not free") || !strings.Contains(warnings(), "waiting") {
					t.Errorf("%s: got %v, after the warnings %q", where, err, warnings())
				}
				return nil
			}
			r.mustPublish(t, holder)
			p.want(t, r.at("out"))
		})
	}
}
