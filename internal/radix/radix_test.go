package radix_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/fold"
	"github.com/sage-pipe/sage-pipe/internal/radix"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

type entry struct{ key, value uint64 }

// source cuts the input into chunks of random sizes, empty ones too.
func source(r *rand.Rand, input []entry, hasValues bool, maxKey uint64) radix.Source {
	src := radix.Source{Values: hasValues, MaxKey: maxKey}
	var starts []int
	for at, most := 0, 2+r.IntN(max(300, len(input)/20)); at < len(input); {
		n := min(r.IntN(most), len(input)-at)
		starts, src.Chunks, at = append(starts, at), append(src.Chunks, n), at+n
	}
	src.Read = func(_, chunk int, keys, values []uint64) error {
		for i, e := range input[starts[chunk]:][:src.Chunks[chunk]] {
			if keys[i] = e.key; hasValues {
				values[i] = e.value
			}
		}
		return nil
	}
	return src
}

// sortLeaves returns the leaves of a sort, in which a missing value is 1.
func sortLeaves(t *testing.T, src radix.Source, o radix.Options) ([][]entry, error) {
	t.Helper()
	env := worktest.Env(t, o.Workers, max(o.Budget, src.WorkerMemory(o.Leaf)))
	var mu sync.Mutex
	found, latest := map[int][]entry{}, map[int]int{}
	n, err := radix.Sort(t.Context(), env, src, o, func(_ context.Context, worker, leaf int, keys, values []uint64) error {
		mu.Lock()
		defer mu.Unlock()
		if worker >= o.Workers || leaf < latest[worker] || found[leaf] != nil || len(keys) == 0 || len(keys) > o.Leaf {
			return fmt.Errorf("worker %d got leaf %d, of %d entries, after leaf %d", worker, leaf, len(keys), latest[worker])
		}
		latest[worker] = leaf
		for i, key := range keys {
			e := entry{key, 1}
			if values != nil {
				e.value = values[i]
			}
			found[leaf] = append(found[leaf], e)
		}
		clear(keys)
		return nil
	})
	if err != nil {
		return nil, err
	}
	if src.Ascending && env.Scratch.PeakDisk() > 0 {
		t.Error("an ascending source used scratch")
	}
	leaves := make([][]entry, n)
	for leaf := range leaves {
		leaves[leaf] = found[leaf]
	}
	if len(found) != n {
		t.Fatalf("%d leaves are numbered %v", n, slices.Sorted(maps.Keys(found)))
	}
	return leaves, nil
}

func oracle(input []entry, op fold.Op) (want []entry) {
	for _, e := range slices.SortedStableFunc(slices.Values(input), func(a, b entry) int { return cmp.Compare(a.key, b.key) }) {
		last := len(want) - 1
		switch {
		case op == fold.None || last < 0 || want[last].key != e.key:
			want = append(want, e)
		case op == fold.Count:
			want[last].value++
		case op == fold.SumFloat:
			want[last].value = math.Float64bits(math.Float64frombits(want[last].value) + math.Float64frombits(e.value))
		}
	}
	return want
}

// randomKeys draws from one of several distributions: even, skewed, and with a giant group or key.
func randomKeys(r *rand.Rand, n int, maxKey uint64, groupBits int) []uint64 {
	keys, giant, kind := make([]uint64, n), r.Uint64()&maxKey, r.IntN(6)
	for i := range keys {
		key := r.Uint64() & maxKey
		switch {
		case kind == 1:
			key >>= r.IntN(64)
		case kind == 2 && r.IntN(4) > 0:
			key = giant ^ key&(1<<groupBits-1)
		case kind == 3 && r.IntN(4) > 0, kind == 4:
			key = giant
		case kind == 5:
			key &^= 0x0fff_ffff_ffff_f000
		}
		keys[i] = key
	}
	return keys
}

func checkGroups(t *testing.T, input []entry, leaves [][]entry, o radix.Options) {
	t.Helper()
	sizes := map[uint64]int{}
	for _, e := range input {
		sizes[e.key>>o.GroupBits]++
	}
	for i, leaf := range leaves {
		first, last := leaf[0].key>>o.GroupBits, leaf[len(leaf)-1].key>>o.GroupBits
		if i+1 < len(leaves) && leaves[i+1][0].key>>o.GroupBits == last && sizes[last] <= o.Leaf {
			t.Fatalf("group %d fits in a leaf and is split", last)
		}
		if first != last && slices.ContainsFunc(leaf, func(e entry) bool { return sizes[e.key>>o.GroupBits] > o.Leaf }) {
			t.Fatalf("a large group shares leaf %d", i)
		}
	}
}

func TestSortAgreesWithOracleWhateverTheResources(t *testing.T) {
	for seed := range uint64(300) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 0))
			keyBits := min(64, r.IntN(72))
			maxKey := uint64(1)<<keyBits - 1
			o := radix.Options{Leaf: 16 << r.IntN(6), GroupBits: r.IntN(keyBits + 1)}
			n := r.IntN(1 << r.IntN(13))
			if seed%50 == 0 {
				o.Leaf, n = 1<<14, 50_000
			}
			o.Fold = []fold.Op{fold.None, fold.SumFloat, fold.First, fold.Count}[r.IntN(4)]
			hasValues := o.Fold == fold.SumFloat || o.Fold != fold.Count && r.IntN(4) > 0
			keys, ascending := randomKeys(r, n, maxKey, o.GroupBits), r.IntN(4) == 0
			if ascending {
				slices.Sort(keys)
				keys = slices.Compact(keys)
			}
			var input []entry
			for _, key := range keys {
				e := entry{key, 1}
				if hasValues {
					e.value = math.Float64bits(r.NormFloat64())
				}
				input = append(input, e)
			}

			var first [][]entry
			for attempt, budget := range []int64{0, 200 << 10, 4 << 20} {
				src := source(r, input, hasValues, maxKey)
				src.Ascending, o.Budget, o.Workers, o.DiskOnly = ascending, budget, 1+r.IntN(5), true
				leaves, err := sortLeaves(t, src, o)
				if err != nil {
					t.Fatal(err)
				}
				if attempt == 0 {
					first = leaves
				} else if !slices.EqualFunc(first, leaves, slices.Equal) {
					t.Fatalf("leaves differ with %+v", o)
				}
			}
			if !slices.Equal(slices.Concat(first...), oracle(input, o.Fold)) {
				t.Fatalf("wrong entries with %+v", o)
			}
			checkGroups(t, input, first, o)
		})
	}
}

func TestIntegerSumOfAKeyLargerThanMemory(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	input := slices.Concat(slices.Repeat([]entry{{7, math.MaxInt64}}, 2001), slices.Repeat([]entry{{7, 1<<63 + 1}}, 2000))
	o := radix.Options{Leaf: 16, Fold: fold.SumInt, Workers: 2}
	leaves, err := sortLeaves(t, source(r, input, true, 1<<40), o)
	if err != nil || !slices.Equal(slices.Concat(leaves...), input[:1]) {
		t.Errorf("got %v, %v", leaves, err)
	}
	_, err = sortLeaves(t, source(r, append(input, entry{7, 1}), true, 1<<40), o)
	if overflow, ok := errors.AsType[*fold.OverflowError](err); !ok || overflow.Key != 7 {
		t.Errorf("got %v, want an overflow of key 7", err)
	}
}

func TestFailuresEndTheSortAndFreeItsMemory(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	good := source(r, slices.Repeat([]entry{{2, 0}, {1, 0}}, 500), true, 2)
	unreadable, notAscending, outOfRange := good, good, good
	unreadable.Read = func(int, int, []uint64, []uint64) error { return fault.Storage.Errorf("unreadable") }
	notAscending.Ascending, outOfRange.MaxKey = true, 1
	cancelled, cancel := context.WithCancelCause(t.Context())
	cancel(fault.Job.Errorf("stopped"))
	for name, c := range map[string]struct {
		src    radix.Source
		cancel bool
		memory int64
		want   fault.Kind
	}{
		"read":          {unreadable, false, 1 << 20, fault.Storage},
		"emit":          {good, false, 1 << 20, fault.Data},
		"memory":        {good, false, 1 << 10, fault.Resource},
		"cancelled":     {good, true, 1 << 20, fault.Job},
		"not ascending": {notAscending, false, 1 << 20, fault.Bug},
		"out of range":  {outOfRange, false, 1 << 20, fault.Bug},
	} {
		ctx := t.Context()
		if c.cancel {
			ctx = cancelled
		}
		_, err := radix.Sort(ctx, worktest.Env(t, 2, c.memory), c.src, radix.Options{Leaf: 16, Workers: 2, Budget: c.memory},
			func(context.Context, int, int, []uint64, []uint64) error { return fault.Data.Errorf("refused") })
		if err == nil || fault.KindOf(err) != c.want {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func BenchmarkShuffled(b *testing.B) {
	for _, c := range []struct{ entries, bits int }{{400_000, 16}, {100_000_000, 24}} {
		b.Run(fmt.Sprint(c.entries), func(b *testing.B) {
			const chunk = 50_000
			src := radix.Source{Chunks: slices.Repeat([]int{chunk}, c.entries/chunk), Values: true, MaxKey: 1<<(2*c.bits) - 1}
			src.Read = func(_, chunk int, keys, values []uint64) error {
				r := rand.NewPCG(uint64(chunk), 0)
				for i := range keys {
					keys[i], values[i] = r.Uint64()&src.MaxKey, 1
				}
				return nil
			}
			env := worktest.Env(b, 2, 90<<20)
			o := radix.Options{Leaf: 1 << 18, GroupBits: c.bits, Fold: fold.SumInt, Workers: env.Threads, Budget: env.Spare()}
			for b.Loop() {
				if _, err := radix.Sort(b.Context(), env, src, o, func(context.Context, int, int, []uint64, []uint64) error { return nil }); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
