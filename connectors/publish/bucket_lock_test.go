package publish

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"math"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
	"github.com/sage-pipe/sage-pipe/internal/process"
)

func TestRenewedLockIsNotTakenOver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, _ := newBucket(t)
		l, err := acquire(t.Context(), newOutput(p.options("out", "")))
		must(t, err)
		ctx, cancel := context.WithTimeout(t.Context(), 4*takeOverAfter)
		defer cancel()
		if _, err := acquire(ctx, newOutput(p.options("out", ""))); !errors.Is(err, context.DeadlineExceeded) || l.isLost() {
			t.Errorf("the second run got %v", err)
		}
		l.release(t.Context(), false)
		p.want(t, nil)
	})
}

func TestLockOfAKilledRunIsTakenOver(t *testing.T) {
	const noProcess = math.MaxInt32
	for holder, atOnce := range map[claim]bool{
		{Host: process.UniqueHost(), Process: noProcess}:   process.UniqueHost() != "",
		{Host: process.UniqueHost(), Process: os.Getpid()}: false,
		{Host: "elsewhere", Process: noProcess}:            false,
	} {
		synctest.Test(t, func(t *testing.T) {
			p, _ := newBucket(t)
			content, err := json.Marshal(holder)
			must(t, err)
			p.set("out/"+lockName, string(content))
			start := time.Now()
			l, err := acquire(t.Context(), newOutput(p.options("out", "")))
			must(t, err)
			defer l.release(t.Context(), false)
			if waited := time.Since(start); !l.inherited || atOnce != (waited < takeOverAfter) {
				t.Errorf("%v: waited %v", holder, waited)
			}
		})
	}
}

func TestClearLockSparesAnUnfinishedSwapAndALiveHolder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, _ := newBucket(t)
		o := p.options("out", "")
		p.set("out/"+lockName, "{}")
		must(t, ClearLock(t.Context(), o))
		if _, marked := p.files()["out/"+lockName]; !marked {
			t.Error("an unfinished swap has lost its mark")
		}
		p.set("out/"+successName, "")
		must(t, ClearLock(t.Context(), o))
		p.want(t, map[string]string{"out/" + successName: ""})

		l, err := acquire(t.Context(), newOutput(o))
		must(t, err)
		defer l.release(t.Context(), false)
		ctx, cancel := context.WithTimeout(t.Context(), 4*takeOverAfter)
		defer cancel()
		if err := ClearLock(ctx, o); !errors.Is(err, context.DeadlineExceeded) || l.isLost() {
			t.Errorf("beside a live holder, got %v", err)
		}
	})
}

func TestClearLockDoesNotWaitWithoutTheRightToDelete(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, m := newBucket(t)
		p.set("out/"+lockName, "{}")
		p.set("out/"+successName, "")
		before, start := p.files(), time.Now()
		m.Hook(func(r storetest.Request) error { return when(r.Op == "remove", storetest.ErrDenied) })
		if err := ClearLock(t.Context(), p.options("out", "")); !errors.Is(err, fs.ErrPermission) || time.Since(start) >= takeOverAfter {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
		p.want(t, before)
	})
}

func TestHolderThatCannotRenewPausesFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, m := newBucket(t)
		l, err := acquire(t.Context(), newOutput(p.options("out", "")))
		must(t, err)
		start := time.Now()
		m.Hook(func(storetest.Request) error { return storetest.ErrStall })
		<-l.lease.current().Done()
		paused := time.Since(start)
		<-l.held.Done()
		m.Hook(nil)
		if l.release(t.Context(), false); paused >= takeOverAfter || time.Since(start) > longestOutage+leaseTime || len(p.files()) != 1 {
			t.Errorf("paused after %v, gave up after %v, and left %v", paused, time.Since(start), p.files())
		}
	})
}

// frozenCopy makes a copy take effect late, whatever its context says by then.
type frozenCopy struct {
	store.Store
	meanwhile func()
}

func (s frozenCopy) Copy(ctx context.Context, from store.Object, to string) error {
	s.meanwhile()
	return s.Store.Copy(context.WithoutCancel(ctx), from, to)
}

func TestLateCopyRemovesSuccess(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, _ := newBucket(t)
		o := p.options("out", "overwrite")
		o.Store = frozenCopy{p.store, func() {
			_ = p.store.Remove(t.Context(), newOutput(o).lockPath())
			if _, err := newResult("second", 2).publish(t.Context(), p.options("out", "overwrite")); err != nil {
				t.Error(err)
			}
			time.Sleep(time.Second)
		}}
		_, err := newResult("first", 1).publish(t.Context(), o)
		if _, sealed := p.files()["out/_SUCCESS"]; sealed || err == nil {
			t.Errorf("sealed %v, error %v", sealed, err)
		}
	})
}
