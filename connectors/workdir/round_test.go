package workdir

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

// The plans of a folder that a release without pins has left.
const (
	halfDone  = "1111111111111111" // two have a finished shard
	halfDone2 = "2222222222222222"
	committed = "3333333333333333"
	wholeRun  = "4444444444444444" // a run that is no shard has a checkpoint
	unseen    = "5555555555555555"
)

// withPlan uses a job folder for one plan, as one process would.
func withPlan(t *testing.T, s store.Store, dir, plan string, use func(*JobFolder)) {
	j := must(Open(t.Context(), worktest.Env(t, 2, 64<<20), Options{Store: s, Path: dir, Key: strings.Repeat("a", 32), Plan: plan}))
	defer j.Close()
	use(j)
}

// folderWithoutPins returns a work_dir with the plans above, and its generation.
func folderWithoutPins(t *testing.T) (dir, generation string) {
	dir = t.TempDir()
	var m *Manifest
	withPlan(t, store.Local{}, dir, committed, func(j *JobFolder) {
		m = saveOnes(t, j, "old", 2).Manifest
		m.NeedsPin = false
		check(put(t.Context(), j.Store, j.path(manifestName), m))
		check(j.PutReceipt(t.Context(), m, Receipt{Shards: 2, Summary: []byte("{}")}, t.TempDir(), 0))
	})
	for plan, shards := range map[string]int{halfDone: 2, halfDone2: 2, wholeRun: 0} {
		withPlan(t, store.Local{}, dir, plan, func(j *JobFolder) {
			g := must(j.Load(t.Context(), m))
			defer g.Close()
			must(g.NewSlice(t.Context(), 0, 1).Record(Counts{Shards: shards}))
		})
	}
	return dir, m.Generation
}

// wantBegunRounds checks that each round of which a shard has left a trace goes on with its generation and its work.
func wantBegunRounds(t *testing.T, dir, generation string) {
	t.Helper()
	for _, plan := range []string{halfDone, halfDone2, committed} {
		withPlan(t, store.Local{}, dir, plan, func(j *JobFolder) {
			round := must(j.Join(t.Context()))
			if round == nil || round.Manifest.Generation != generation || round.Published != (plan == committed) {
				t.Errorf("plan %s has the round %+v", plan, round)
				return
			}
			if plan == committed {
				return
			}
			check(j.Verify(t.Context(), round.Manifest))
			g := must(j.Load(t.Context(), round.Manifest))
			defer g.Close()
			if must(g.Finished(t.Context(), 0, 1)) == nil {
				t.Errorf("plan %s has lost its finished shard", plan)
			}
		})
	}
}

func TestBegunRoundsWithoutPinsOutliveOtherRuns(t *testing.T) {
	for name, other := range map[string]func(*JobFolder){
		"a prepare that fails": func(j *JobFolder) { must(j.Begin(t.Context())) },
		"a run of new inputs":  func(j *JobFolder) { saveOnes(t, j, "new", 3) },
		"a prepare of new inputs": func(j *JobFolder) {
			must(must(j.Begin(t.Context())).Pin(t.Context(), saveOnes(t, j, "new", 3).Manifest, nil))
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir, generation := folderWithoutPins(t)
			wantBegunRounds(t, dir, generation)
			withPlan(t, store.Local{}, dir, testPlan, func(j *JobFolder) {
				other(j)
				check(j.Sweep(t.Context()))
			})
			wantBegunRounds(t, dir, generation)
			for _, plan := range []string{wholeRun, unseen} {
				withPlan(t, store.Local{}, dir, plan, func(j *JobFolder) {
					if round := must(j.Join(t.Context())); round != nil {
						t.Errorf("plan %s has the round %+v", plan, round)
					}
				})
			}
		})
	}
}

// fewPins is a store that fails once it has written some pins.
type fewPins struct {
	store.Local
	left *atomic.Int64
}

func (s fewPins) Put(ctx context.Context, path string, content []byte, expect store.Expect) (store.Object, error) {
	if strings.HasSuffix(path, ".pin") && s.left.Add(-1) < 0 {
		return store.Object{}, errors.New("the store is down")
	}
	return s.Local.Put(ctx, path, content, expect)
}

func TestPinningBegunRoundsMayBeCutShort(t *testing.T) {
	for pins := range int64(3) {
		dir, generation := folderWithoutPins(t)
		failing := fewPins{left: new(atomic.Int64)}
		failing.left.Store(pins)
		withPlan(t, failing, dir, testPlan, func(j *JobFolder) {
			if _, err := j.Begin(t.Context()); err == nil {
				t.Errorf("a prepare begins after %d of 3 pins", pins)
			}
		})
		wantBegunRounds(t, dir, generation)
		withPlan(t, store.Local{}, dir, testPlan, func(j *JobFolder) {
			must(must(j.Begin(t.Context())).Pin(t.Context(), saveOnes(t, j, "new", 3).Manifest, nil))
			check(j.Sweep(t.Context()))
		})
		wantBegunRounds(t, dir, generation)
	}
}
