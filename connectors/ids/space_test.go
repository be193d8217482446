package ids

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

// checkOrdinals seals a space of the inputs and holds it against the oracle.
func checkOrdinals(t *testing.T, env work.Env, kind column.Type, inputs []input, dense bool) *Space {
	t.Helper()
	s, chunks := stage(t, env, kind, inputs)
	must(t, s.Seal(t.Context()))
	want := oracle(inputs, dense)
	if s.Len() != int64(len(want)) || dense != (s.dict == nil) {
		t.Fatalf("%d ordinals, by offset: %t; want %d, %t", s.Len(), s.dict == nil, len(want), dense)
	}
	withWorkers(t, s, 2*len(chunks), func(w *Worker, task int) error {
		c, in := chunks[task/2], inputs[task/2]
		got := make([]uint32, c.Len)
		if err := w.Ordinals(c, got); err != nil {
			return err
		}
		var negative, above bool
		for i, a := range in.ids {
			if want[got[i]].compare(a) != 0 {
				return fmt.Errorf("%v has ordinal %d, which is that of %v", a, got[i], want[got[i]])
			}
			if a.number != nil {
				negative, above = negative || a.number.Sign() < 0, above || !a.number.IsInt64()
			}
		}
		if c.HasNegative != negative || c.HasAboveInt64 != above {
			return fmt.Errorf("chunk %+v, want negative: %t, above int64: %t", c, negative, above)
		}
		return nil
	})
	s.DropChunks()
	for i := 0; i < len(want) && !kind.IsBytes(); i += 1 + len(want)/50 {
		if got := s.Describe(uint32(i)); got != want[i].number.String() {
			t.Fatalf("ordinal %d is described as %s, want %v", i, got, want[i].number)
		}
	}
	return s
}

func TestOrdinalsMatchTheOracle(t *testing.T) {
	depths := map[int]int{}
	for i, f := range families {
		for seed, budget := range []int64{64 << 10, 128 << 10, 512 << 10, 64 << 20} {
			t.Run(fmt.Sprintf("%s/seed %d", f.name, seed), func(t *testing.T) {
				r := rand.New(rand.NewPCG(uint64(i), uint64(seed)))
				env := worktest.Env(t, 1+seed, budget)
				s := checkOrdinals(t, env, f.kind, f.inputs(r, 100+r.IntN(300), 60), f.dense)
				if !f.dense {
					depths[min(s.depth, 2)]++
				}
			})
		}
	}
	if len(depths) != 3 {
		t.Errorf("want dictionaries of no split, one and nested ones; got %v", depths)
	}
}

func TestFullChunksSplitInParallel(t *testing.T) {
	const count = 9 * ChunkLen
	env := worktest.Env(t, 2, 50<<20)
	if workers := env.Workers(env.Spare()/4*3, 12<<20); workers != 2 {
		t.Fatalf("%d workers", workers)
	}
	s := NewSpace(env, "ids", column.Int)
	defer s.Close()
	want := rand.New(rand.NewPCG(1, 1)).Perm(count)
	chunks := make([]Chunk, count/ChunkLen)
	withWorkers(t, s, len(chunks), func(w *Worker, c int) (err error) {
		words := make([]uint64, ChunkLen)
		for i := range words {
			words[i] = uint64(want[c*ChunkLen+i]-count/2) * 1_000_000_007
		}
		chunks[c], err = w.Add(column.IDs{Words: words}, false)
		return err
	})
	must(t, s.Seal(t.Context()))
	if s.depth == 0 {
		t.Error("nothing was split")
	}
	withWorkers(t, s, len(chunks), func(w *Worker, c int) error {
		got := make([]uint32, ChunkLen)
		err := w.Ordinals(chunks[c], got)
		if !slices.EqualFunc(got, want[c*ChunkLen:][:ChunkLen], func(a uint32, b int) bool { return int(a) == b }) {
			t.Errorf("chunk %d has wrong ordinals", c)
		}
		return err
	})
}

func TestTheLastCodeOfAChunk(t *testing.T) {
	var in input
	for i := range ChunkLen {
		in.ids = append(in.ids, text(fmt.Sprint(min(i, ChunkLen-2))))
	}
	checkOrdinals(t, worktest.Env(t, 1, 32<<20), column.String, []input{in}, false)
}

func TestStringsLongerThanAChunk(t *testing.T) {
	var inputs []input
	for _, tail := range []string{"b", "", "a", "b", "b", "ab", "", "b"} {
		inputs = append(inputs, input{ids: []id{text(strings.Repeat("x", ChunkBytes+1) + tail)}}, input{ids: []id{text(tail)}})
	}
	if s := checkOrdinals(t, worktest.Env(t, 2, 18<<20), column.String, inputs, false); s.depth == 0 {
		t.Error("nothing was split")
	}
}

func TestTheEdgesOfAnOffset(t *testing.T) {
	for _, c := range []struct {
		inputs []input
		dense  bool
	}{
		{[]input{{ids: []id{signed(0), signed(smallRange - 1)}}}, true},
		{[]input{{ids: []id{signed(0), signed(smallRange)}}}, false},
		{[]input{{ids: []id{signed(math.MinInt64), signed(math.MinInt64 + 1)}}}, true},
		{[]input{{ids: []id{signed(math.MinInt64), signed(math.MaxInt64)}}}, false},
		{[]input{{[]id{unsigned(math.MaxUint64)}, true}}, true},
		{[]input{{[]id{unsigned(0), unsigned(math.MaxUint64)}, true}}, false},
		{[]input{{ids: []id{signed(-1)}}, {[]id{unsigned(math.MaxUint64)}, true}}, false},
	} {
		checkOrdinals(t, worktest.Env(t, 1, 1<<20), column.Int, c.inputs, c.dense)
	}
}

func TestAnEmptySpace(t *testing.T) {
	for _, kind := range []column.Type{column.Int, column.String} {
		s, chunks := stage(t, worktest.Env(t, 1, 1<<20), kind, []input{{}})
		must(t, s.Seal(t.Context()))
		must(t, s.NewWorker().Ordinals(chunks[0], nil))
		if s.Len() != 0 {
			t.Errorf("%d ordinals", s.Len())
		}
	}
}

func TestDescribe(t *testing.T) {
	for _, c := range []struct {
		kind     column.Type
		id, want string
	}{
		{column.String, "a\n\"é", `"a\n\"é"`},
		{column.String, strings.Repeat("x", 101), `"` + strings.Repeat("x", 100) + `"...`},
		{column.Binary, "\x00\xff", "0x00ff"},
		{column.UUID, "0123456789abcdef", "30313233-3435-3637-3839-616263646566"},
	} {
		s := checkOrdinals(t, worktest.Env(t, 1, 1<<20), c.kind, []input{{ids: []id{text(c.id), text("")}}}, false)
		if got := s.Describe(1); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

func TestSealFailsCleanly(t *testing.T) {
	inputs := families[2].inputs(rand.New(rand.NewPCG(1, 1)), 20, 2000)
	s, _ := stage(t, worktest.Env(t, 1, 32<<10), column.Int, inputs)
	if err := s.Seal(t.Context()); fault.KindOf(err) != fault.Resource {
		t.Errorf("with too little memory: %v", err)
	}
	s, _ = stage(t, worktest.Env(t, 1, 1<<20), column.Int, inputs)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := s.Seal(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("when cancelled: %v", err)
	}
}

func TestWorkerMemory(t *testing.T) {
	env := worktest.Env(t, 1, 5<<20) // too little for resident scratch
	s := NewSpace(env, "ids", column.String)
	defer s.Close()
	w := s.NewWorker()
	defer w.Close()
	_, err := w.Add(input{ids: slices.Repeat([]id{{bytes: make([]byte, ChunkBytes/ChunkLen)}}, ChunkLen)}.column(), false)
	must(t, err)
	if held := env.Memory.Limit() - env.Memory.Available(); held != WorkerMemory(column.String) {
		t.Errorf("holds %d bytes, want %d", held, WorkerMemory(column.String))
	}
}
