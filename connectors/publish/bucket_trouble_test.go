package publish

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// quirky is a bucket whose server departs from the rules.
type quirky struct {
	*storetest.Memory
	skipCopy  func(to string) bool                     // and answer that it was made
	condition func(store.Expect) (store.Expect, error) // what becomes of a write's
}

func (q *quirky) Copy(ctx context.Context, from store.Object, to string) error {
	if q.skipCopy != nil && q.skipCopy(to) {
		return nil
	}
	return q.Memory.Copy(ctx, from, to)
}

func (q *quirky) Put(ctx context.Context, key string, content *io.SectionReader, expect store.Expect) (_ string, err error) {
	if q.condition != nil && expect != (store.Expect{}) {
		if expect, err = q.condition(expect); err != nil {
			return "", err
		}
	}
	return q.Memory.Put(ctx, key, content, expect)
}

// newQuirkyBucket has the pauses and the patience of a real run, and so needs fake time.
func newQuirkyBucket(t *testing.T) (place, *quirky) {
	p, m := newBucket(t)
	q := &quirky{Memory: m}
	space := scratch.NewSpace(memory.NewLedger(0), scratch.Options{Dir: t.TempDir()})
	buckets := store.NewBuckets(store.Options{
		Dial:   func(context.Context, store.Bucket) (store.Driver, error) { return q, nil },
		Memory: 8 << 20, Scratch: space, PartSize: 64 << 10,
	})
	t.Cleanup(space.Close)
	t.Cleanup(buckets.Close)
	p.store = store.Router{Buckets: buckets}
	return p, q
}

// warningsOf returns the way to read what the options have been warned of.
func warningsOf(o *Options) func() string {
	var mutex sync.Mutex
	var all string
	o.Warn = func(warning string) {
		mutex.Lock()
		defer mutex.Unlock()
		all += warning + "\n"
	}
	return func() string {
		mutex.Lock()
		defer mutex.Unlock()
		return all
	}
}

func refuseIfMatch(status int) func(store.Expect) (store.Expect, error) {
	return func(expect store.Expect) (store.Expect, error) {
		if expect.Version != "" {
			return expect, store.RefusalError{Status: status}
		}
		return expect, nil
	}
}

// releasedLock is a lock as the first release leaves it.
const releasedLock = `{"run":"ABCDEFGHIJKLMNOPQRSTUVWXYZ","renewal":2,"host":"elsewhere","process":7}`

func TestCopyThatDidNothing(t *testing.T) {
	old, next := newResult("old", 2), newResult("new", 2)
	old[0], next[0] = next[0]+strings.Repeat("-", copyBuffer)+"a", next[0]+strings.Repeat("-", copyBuffer)+"b"
	for _, before := range []string{"nothing", "a whole output", "an unfinished swap", "a late copy"} {
		for _, idle := range []int64{1, 1000} {
			t.Run(fmt.Sprint(before, "/", idle), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					p, q := newQuirkyBucket(t)
					for name, content := range old.at("out") {
						if before == "a whole output" || before != "nothing" && content != "" {
							p.set(name, content)
						}
					}
					if before == "an unfinished swap" || before == "a late copy" {
						p.set("out/"+lockName, releasedLock)
					}
					var copies atomic.Int64
					q.skipCopy = func(to string) bool {
						skip := to == "out/part-00000.csv" && copies.Add(1) <= idle
						if skip && before == "a late copy" {
							p.set(to, old[0])
						}
						return skip
					}
					_, err := next.publish(t.Context(), p.options("out", "overwrite"))
					if _, sealed := p.files()["out/_SUCCESS"]; idle > 1 {
						if sealed || fault.KindOf(err) != fault.Storage {
							t.Errorf("sealed %v, error %v", sealed, err)
						}
						q.skipCopy = nil
						_, err = next.publish(t.Context(), p.options("out", "error"))
					}
					must(t, err)
					p.want(t, next.at("out"))
				})
			})
		}
	}
}

func TestSingleCopyThatDidNothing(t *testing.T) {
	p, q := newQuirkyBucket(t)
	p.set("out.csv", signature+"old")
	p.set("work", signature+"new")
	file, err := p.store.Stat(t.Context(), p.root+"/work")
	must(t, err)
	q.skipCopy = func(string) bool { return true }
	if _, err := Files(t.Context(), p.options("out.csv", "overwrite"), []store.Object{file}); fault.KindOf(err) != fault.Storage {
		t.Errorf("got %v", err)
	}
}

func TestUsualSwapDownloadsNoNewPart(t *testing.T) {
	p, m := newBucket(t)
	newResult("old", 2).mustPublish(t, p.options("out", ""))
	m.Hook(func(r storetest.Request) error {
		if r.Op == "read" && strings.HasSuffix(r.Key, ".partial") {
			t.Errorf("read %s", r.Key)
		}
		return nil
	})
	newResult("new", 2).mustPublish(t, p.options("out", "overwrite"))
}

func TestOwnCopyThatLandsLate(t *testing.T) {
	p, m := newBucket(t)
	next := newResult("new", 1)
	newResult("old", 2).mustPublish(t, p.options("out", ""))
	m.Hook(func(r storetest.Request) error {
		if r.Op == "remove" && r.Key == "out/part-00001.csv" {
			p.set("out/part-00000.csv", next[0])
		}
		return nil
	})
	next.mustPublish(t, p.options("out", "overwrite"))
	p.want(t, next.at("out"))
}

// TestPassingTroubleAtEachRequest lets trouble begin at request 1 of publishing, then 2, until there is no such request.
func TestPassingTroubleAtEachRequest(t *testing.T) {
	for name, trouble := range map[string]func(first bool, since time.Duration) error{
		"throttled":        func(_ bool, since time.Duration) error { return when(since < 2*time.Minute, storetest.ErrThrottled) },
		"silent":           func(first bool, _ time.Duration) error { return when(first, storetest.ErrStall) },
		"done, but silent": func(first bool, _ time.Duration) error { return when(first, storetest.ErrLost) },
		"all silent":       func(_ bool, since time.Duration) error { return when(since < time.Minute, storetest.ErrStall) },
	} {
		for target, files := range map[string]int{"out": 2, "out.csv": 1} {
			t.Run(name+"/"+target, func(t *testing.T) {
				old, next := newResult("old", files), newResult("new", 1)
				for n, reached := 1, true; reached && !t.Failed(); n++ {
					synctest.Test(t, func(t *testing.T) {
						p, q := newQuirkyBucket(t)
						o := p.options(target, "overwrite")
						old.mustPublish(t, o)
						s, err := Begin(t.Context(), o, 0)
						must(t, err)
						must(t, next.writeTo(s))
						var mutex sync.Mutex
						var start time.Time
						requests := 0
						q.Hook(func(storetest.Request) error {
							wantNoMix(t, p, target, old, next)
							mutex.Lock()
							defer mutex.Unlock()
							if requests++; requests == n {
								start = time.Now()
							}
							return when(requests >= n, trouble(requests == n, time.Since(start)))
						})
						if _, err := s.Publish(t.Context()); err != nil {
							t.Errorf("request %d: %v", n, err)
						}
						s.Close()
						p.want(t, next.at(target))
						reached = requests >= n
					})
				}
			})
		}
	}
}

func when(condition bool, err error) error {
	if condition {
		return err
	}
	return nil
}

func TestCredentialsThatEndWhilePublishing(t *testing.T) {
	// A single file is first written by its commit, so a plain denial there says that the rights are missing.
	expired := store.RefusalError{Status: http.StatusForbidden, Expired: true}
	for target, refusal := range map[string]error{"out": storetest.ErrDenied, "expired": expired, "expired.csv": expired} {
		for n, failed := int64(1), true; failed; n++ {
			synctest.Test(t, func(t *testing.T) {
				p, q := newQuirkyBucket(t)
				o := p.options(target, "overwrite")
				newResult("old", 1).mustPublish(t, o)
				s, err := Begin(t.Context(), o, 0)
				must(t, err)
				defer s.Close()
				must(t, newResult("new", 1).writeTo(s))
				var requests atomic.Int64
				q.Hook(func(storetest.Request) error { return when(requests.Add(1) >= n, refusal) })
				_, err = s.Publish(t.Context())
				if failed = err != nil; failed && fault.KindOf(err) != fault.Storage {
					t.Errorf("%s, request %d: %v", target, n, err)
				}
			})
		}
	}
}

func TestPausedHolderYieldsToTheRunThatTookOver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, q := newQuirkyBucket(t)
		o, second := p.options("out", "overwrite"), newResult("second", 2)
		warnings := warningsOf(&o)
		cutOff := &unreachable{Store: p.store, until: time.Now().Add(2 * time.Minute)}
		o.Store = cutOff
		var rival sync.WaitGroup
		o.Confirm = func(context.Context) error {
			cutOff.cut.Store(true)
			rival.Go(func() {
				if _, err := second.publish(t.Context(), p.options("out", "overwrite")); err != nil {
					t.Error(err)
				}
			})
			return nil
		}
		q.Hook(func(storetest.Request) error {
			wantNoMix(t, p, "out", second)
			return nil
		})
		_, err := newResult("first", 2).publish(t.Context(), o)
		if rival.Wait(); fault.KindOf(err) != fault.Storage || !strings.Contains(warnings(), "paused") {
			t.Errorf("got %v, after the warnings %q", err, warnings())
		}
		p.want(t, second.at("out"))
	})
}

// unreachable holds back one run's writes, from when it is cut until some time.
type unreachable struct {
	store.Store
	cut   atomic.Bool
	until time.Time
}

func (u *unreachable) wait(ctx context.Context) error {
	if !u.cut.Load() {
		return nil
	}
	return sleep(ctx, time.Until(u.until))
}

func (u *unreachable) Put(ctx context.Context, path string, content []byte, expect store.Expect) (store.Object, error) {
	if err := u.wait(ctx); err != nil {
		return store.Object{}, err
	}
	return u.Store.Put(ctx, path, content, expect)
}

func (u *unreachable) Copy(ctx context.Context, from store.Object, to string) error {
	if err := u.wait(ctx); err != nil {
		return err
	}
	return u.Store.Copy(ctx, from, to)
}

func TestStoreWithoutIfMatch(t *testing.T) {
	for _, status := range []int{http.StatusPreconditionFailed, http.StatusNotImplemented} {
		synctest.Test(t, func(t *testing.T) {
			p, q := newQuirkyBucket(t)
			q.condition = refuseIfMatch(status)
			o, r := p.options("out", "overwrite"), newResult("new", 2)
			o.Rehearse, o.Confirm = true, func(ctx context.Context) error { return sleep(ctx, 4*takeOverAfter) }
			warnings := warningsOf(&o)
			r.mustPublish(t, o)
			p.want(t, r.at("out"))

			p.set("out/"+lockName, releasedLock)
			start := time.Now()
			_, err := r.publish(t.Context(), o)
			wantRefusal(t, err, "delete that file")
			if time.Since(start) > 2*takeOverAfter || !strings.Contains(warnings(), "waiting") {
				t.Errorf("waited %v, with the warnings %q", time.Since(start), warnings())
			}
		})
	}
}

func TestLockThatIsNeverRenewed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, q := newQuirkyBucket(t)
		o, old := p.options("out", "overwrite"), newResult("old", 1)
		old.mustPublish(t, o)
		q.condition = refuseIfMatch(http.StatusInternalServerError)
		o.Confirm = func(ctx context.Context) error { return sleep(ctx, leaseTime+time.Second) }
		for _, want := range []string{"paused", "waiting"} { // the second run meets the first one's lock
			warnings, start := warningsOf(&o), time.Now()
			_, err := newResult("new", 1).publish(t.Context(), o)
			if fault.KindOf(err) != fault.Storage || time.Since(start) >= longestWait || !strings.Contains(warnings(), want) {
				t.Errorf("got %v after %v, with the warnings %q", err, time.Since(start), warnings())
			}
		}
		if !maps.Equal(visible(p.files()), old.at("out")) {
			t.Error("the previous output changed")
		}
	})
}
