package publish

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// visible leaves out locks and staged files.
func visible(files map[string]string) map[string]string {
	maps.DeleteFunc(files, func(name, _ string) bool { return strings.Contains(name, stagingPrefix) })
	return files
}

// wantNoMix holds the bucket to the first invariant.
func wantNoMix(t *testing.T, p place, target string, results ...result) {
	t.Helper()
	files := visible(p.files())
	_, sealed := files[target+"/_SUCCESS"]
	if (sealed || target != "out" && len(files) > 0) && !slices.ContainsFunc(results, func(r result) bool { return maps.Equal(files, r.at(target)) }) {
		t.Errorf("a mixed output: %v", slices.Sorted(maps.Keys(files)))
	}
}

// TestEachRequestFails spoils request 0, then 1, until a run has no such request.
func TestEachRequestFails(t *testing.T) {
	for _, trouble := range []string{"refused", "answer lost", "killed", "cancelled"} {
		for target, files := range map[string][2]int{"out": {3, 2}, "out.csv": {1, 1}} {
			t.Run(trouble+"/"+target, func(t *testing.T) {
				old, next := newResult("old", files[0]), newResult("next", files[1])
				for n, reached := int64(1), true; reached && !t.Failed(); n++ {
					synctest.Test(t, func(t *testing.T) { reached = failRequest(t, n, trouble, target, old, next) })
				}
			})
		}
	}
}

func failRequest(t *testing.T, n int64, trouble, target string, old, next result) (reached bool) {
	p, m := newBucket(t)
	o := p.options(target, "overwrite")
	old.mustPublish(t, o)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var requests atomic.Int64
	var cleaningFailed, swapBegan atomic.Bool
	m.Hook(func(r storetest.Request) error {
		wantNoMix(t, p, target, old, next)
		if r.Key == "out/_SUCCESS" && r.Op == "remove" || r.Key == "out.csv" && r.Op == "complete" {
			swapBegan.Store(true)
		}
		switch i := requests.Add(1); {
		case i < n, i > n && trouble != "killed":
			return nil
		case trouble == "cancelled":
			cancel()
			return nil
		case trouble == "answer lost":
			return storetest.ErrLost
		}
		cleaningFailed.Store(r.Op == "remove" || trouble == "killed")
		return fault.Job.Errorf("refused")
	})
	_, err := next.publish(ctx, o)
	m.Hook(nil)
	t.Logf("request %d: %v", n, err)

	wantNoMix(t, p, target, old, next)
	switch files := visible(p.files()); {
	case err == nil && !maps.Equal(files, next.at(target)):
		t.Error("succeeded without publishing")
	case err != nil && !swapBegan.Load() && !maps.Equal(files, old.at(target)):
		t.Error("the previous output changed")
	case err != nil && (trouble == "answer lost" || trouble == "cancelled" && swapBegan.Load()):
		t.Error("should have finished")
	}
	_, sealed := p.files()["out/_SUCCESS"]
	for name := range p.files() {
		if strings.Contains(name, stagingPrefix) && !cleaningFailed.Load() && (sealed || name != "out/"+lockName) {
			t.Errorf("%s is left", name)
		}
	}
	if m.Uploads() > 0 && !cleaningFailed.Load() {
		t.Error("an upload is open")
	}
	if !sealed && target == "out" {
		o.IfExists = "error"
	}
	last := newResult("last", 1)
	last.mustPublish(t, o)
	if !maps.Equal(visible(p.files()), last.at(target)) {
		t.Error("a rerun did not mend the output")
	}
	return requests.Load() >= n
}

func TestRacingRuns(t *testing.T) {
	for seed := range uint64(60) {
		ifExists, target := []string{"error", "skip", "overwrite"}[seed%3], []string{"out", "out.csv"}[seed%4/3]
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				p, m := newBucket(t)
				o, random := p.options(target, ifExists), rand.New(rand.NewPCG(seed, 0))
				var results []result
				for i := range 4 {
					results = append(results, newResult(fmt.Sprint(i), min(1+random.IntN(5), o.Capacity())))
				}
				var mutex sync.Mutex
				m.Hook(func(storetest.Request) error {
					wantNoMix(t, p, target, results...)
					mutex.Lock()
					pause := time.Duration(random.Int64N(int64(900 * time.Millisecond)))
					mutex.Unlock()
					time.Sleep(pause)
					return nil
				})
				published := race(t, o, results)
				if want := map[string]int64{"error": 1, "skip": 1, "overwrite": 4}[ifExists]; published != want {
					t.Errorf("%d runs published, want %d", published, want)
				}
				if !slices.ContainsFunc(results, func(r result) bool { return maps.Equal(p.files(), r.at(target)) }) {
					t.Errorf("the bucket holds %v", slices.Sorted(maps.Keys(p.files())))
				}
			})
		})
	}
}

func TestVerifyCatchesAnotherWriter(t *testing.T) {
	for _, intruder := range []string{"out/part-00000.csv", "out/part-00009.csv", "out/_SUCCESS"} {
		p, m := newBucket(t)
		newResult("old", 2).mustPublish(t, p.options("out", ""))
		m.Hook(func(r storetest.Request) error {
			if r.Op == "remove" && r.Key == "out/part-00001.csv" {
				p.set(intruder, "")
			}
			return nil
		})
		_, err := newResult("new", 1).publish(t.Context(), p.options("out", "overwrite"))
		if _, sealed := p.files()["out/_SUCCESS"]; sealed || fault.KindOf(err) != fault.Storage {
			t.Errorf("%s: sealed %v, error %v", intruder, sealed, err)
		}
	}
}

func TestLongSwapEndsAfterCancellation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, m := newBucket(t)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		m.Hook(func(r storetest.Request) error {
			if r.Op == "copy" {
				cancel()
				time.Sleep(900 * time.Millisecond)
			}
			return nil
		})
		_, err := newResult("new", 20*requestsAtOnce).publish(ctx, p.options("out", ""))
		if _, sealed := p.files()["out/_SUCCESS"]; sealed || !errors.Is(err, context.Canceled) {
			t.Errorf("sealed %v, error %v", sealed, err)
		}
	})
}

func TestStagingInsideTheOutput(t *testing.T) {
	for _, name := range []string{"", "out", "out.csv"} {
		p, m := newBucket(t)
		m.Hook(func(r storetest.Request) error {
			if !strings.HasPrefix(r.Key, name) || name == "out" && r.Key == name {
				return storetest.ErrDenied
			}
			for file := range p.files() {
				if strings.HasSuffix(r.Key, successName) && r.Op == "put" && strings.HasSuffix(file, ".partial") {
					t.Errorf("%s is beside _SUCCESS", file)
				}
			}
			return nil
		})
		r, want := newResult("new", 1), map[string]string{}
		newResult("old", 1).mustPublish(t, p.options(name, ""))
		r.mustPublish(t, p.options(name, "overwrite"))
		for file, content := range r.at(name) {
			want[strings.TrimPrefix(file, "/")] = content
		}
		p.want(t, want)
	}
}

func TestFolderMarkersAreNotFiles(t *testing.T) {
	p, _ := newBucket(t)
	r := newResult("new", 1)
	want := r.at("out")
	for _, marker := range []string{"out", "out/", "out/empty/", "out/empty_$folder$"} {
		p.set(marker, "")
		want[marker] = ""
	}
	r.mustPublish(t, p.options("out/", ""))
	p.want(t, want)
}

func TestOverlappingURLs(t *testing.T) {
	p, _ := newBucket(t)
	o := p.options("data/out", "")
	for _, input := range []string{"s3a://bucket/data/out/", "s3://bucket", "s3://bucket/data/out/a", "s3://bucket/d*", "s3://bucket/**/*.csv"} {
		o.Inputs = []string{input}
		_, err := Check(t.Context(), o)
		wantRefusal(t, err, "overlaps")
	}
	o.Inputs = []string{"gs://bucket/**", "s3://other/**", "s3://bucket/data/out2", "s3://bucket/data/o", "s3://bucket/data/*.csv", "/"}
	_, err := Check(t.Context(), o)
	must(t, err)
}

// race publishes all results at once, and returns how many were neither skipped nor rightly refused.
func race(t *testing.T, o Options, results []result) int64 {
	var runs sync.WaitGroup
	var published atomic.Int64
	for _, r := range results {
		runs.Go(func() {
			switch skipped, err := r.publish(t.Context(), o); {
			case err != nil && o.IfExists == "error":
				wantRefusal(t, err, "already exists")
			case err != nil:
				t.Error(err)
			case !skipped:
				published.Add(1)
			}
		})
	}
	runs.Wait()
	return published.Load()
}
