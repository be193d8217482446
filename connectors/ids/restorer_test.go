package ids

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

// An entry's value is its position in the result.
type entry struct {
	row, col uint32
	before   int64 // the row's entries before it
}

func randomResult(r *rand.Rand, rows, cols int64) (result []entry) {
	for row := r.Int64N(min(rows, 3)); row < rows; row += 1 + r.Int64N(1+rows/100) {
		length := 1 + r.IntN(1<<r.IntN(9))
		for i := range length {
			result = append(result, entry{uint32(row), uint32(r.Int64N(cols)), int64(i)})
		}
	}
	return result
}

// deliver cuts a result anywhere into tasks and writes, some tasks being empty.
func deliver(ctx context.Context, r *rand.Rand, threads int, result []entry, sink block.Sink) error {
	var tasks [][][2]int
	for at := 0; at < len(result); {
		var writes [][2]int
		for n := r.IntN(4); n > 0 && at < len(result); n-- {
			end := min(len(result), at+1+r.IntN(1<<r.IntN(11)))
			writes, at = append(writes, [2]int{at, end}), end
		}
		tasks = append(tasks, writes)
	}
	return work.Each(ctx, threads, len(tasks), func(ctx context.Context, worker, task int) error {
		for _, span := range tasks[task] {
			var rows block.Rows
			for i := span[0]; i < span[1]; i++ {
				if i == span[0] || result[i].before == 0 {
					rows.IDs, rows.Ends = append(rows.IDs, result[i].row), append(rows.Ends, 0)
				}
				rows.Cols, rows.Values = append(rows.Cols, result[i].col), append(rows.Values, uint64(i))
				rows.Ends[len(rows.Ends)-1] = uint32(len(rows.Cols))
			}
			if err := sink.Write(ctx, worker, task, &rows, result[span[0]].before); err != nil {
				return err
			}
		}
		return sink.Done(ctx, worker, task)
	})
}

// checker is an Output that holds each task back until the earlier ones are
// done, and compares the entries with the result in turn.
type checker struct {
	result     []entry
	rows, cols []id

	turn       sync.Cond
	task, next int
}

func (c *checker) await(ctx context.Context, task int) error {
	defer context.AfterFunc(ctx, func() {
		c.turn.L.Lock()
		defer c.turn.L.Unlock()
		c.turn.Broadcast()
	})()
	for c.task != task && ctx.Err() == nil {
		c.turn.Wait()
	}
	return ctx.Err()
}

func is(ids column.IDs, i int, want id) bool {
	if want.number != nil {
		return ids.Word(i) == want.word()
	}
	return bytes.Equal(ids.At(i), want.bytes)
}

func (c *checker) Write(ctx context.Context, _, task int, rows *column.Rows) error {
	c.turn.L.Lock()
	defer c.turn.L.Unlock()
	if err := c.await(ctx, task); err != nil {
		return err
	}
	if rows.IDs.Len() != len(rows.Ends) || rows.Cols.Len() != len(rows.Values) || int(rows.Ends[len(rows.Ends)-1]) != len(rows.Values) {
		return errors.New("the lengths of the slices disagree")
	}
	i, before := 0, rows.Skipped
	for row, end := range rows.Ends {
		if i >= int(end) {
			return errors.New("an empty row")
		}
		for ; i < int(end); i, before, c.next = i+1, before+1, c.next+1 {
			want := c.result[c.next]
			if !is(rows.IDs, row, c.rows[want.row]) || !is(rows.Cols, i, c.cols[want.col]) || rows.Values[i] != uint64(c.next) || before != want.before {
				return fmt.Errorf("entry %d is not %+v", c.next, want)
			}
		}
		before = 0
	}
	return nil
}

func (c *checker) Done(ctx context.Context, _, task int) error {
	c.turn.L.Lock()
	defer c.turn.L.Unlock()
	defer c.turn.Broadcast()
	if err := c.await(ctx, task); err != nil {
		return err
	}
	c.task++
	return nil
}

// sealed returns a space of the family, in small pages, and the id of each ordinal.
func sealed(t *testing.T, r *rand.Rand, f family) (*Space, []id) {
	t.Helper()
	inputs := f.inputs(r, 400, 60)
	s, _ := stage(t, worktest.Env(t, 1, 128<<10), f.kind, inputs)
	must(t, s.Seal(t.Context()))
	s.DropChunks()
	return s, oracle(inputs, f.dense)
}

// way names how a restorer is going to deliver.
func way(r *Restorer) string {
	_, fits := wholeWithin(r.cols, r.env.Spare()/2)
	switch {
	case r.passesThrough():
		return "passed through"
	case r.spool != nil && !fits:
		return fmt.Sprint("joined, strings: ", r.cols.kind.IsBytes())
	case r.spool != nil:
		return "spooled"
	}
	return fmt.Sprint("at once, resident: ", r.resident != nil, ", rows by page: ", r.pagesRows(r.resident != nil))
}

func TestRestoredIDsMatchTheOracle(t *testing.T) {
	spaces, oracles := make([]*Space, len(families)), make([][]id, len(families))
	for i, f := range families {
		spaces[i], oracles[i] = sealed(t, rand.New(rand.NewPCG(0, uint64(i))), f)
	}
	ways := map[string]int{}
	for seed := range uint64(200) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 0))
			rows, cols := r.IntN(len(spaces)), r.IntN(len(spaces))
			if r.IntN(4) == 0 {
				rows = cols
			}
			limit := []int64{64 << 10, 96 << 10, 256 << 10, 16 << 20}[r.IntN(4)]
			env, budget := worktest.Env(t, 1+r.IntN(4), limit), limit/2*int64(r.IntN(5))/4
			out := &checker{rows: oracles[rows], cols: oracles[cols], turn: sync.Cond{L: new(sync.Mutex)}}
			out.result = randomResult(r, spaces[rows].Len(), spaces[cols].Len())

			restorer, err := NewRestorer(env, spaces[rows], spaces[cols], out, budget)
			must(t, err)
			defer restorer.Close()
			ways[way(restorer)]++
			held := func() int64 { return limit - env.Memory.Available() - env.Scratch.Resident() }
			announced := held() + int64(env.Threads)*restorer.WorkerMemory()
			must(t, deliver(t.Context(), r, env.Threads, out.result, restorer))
			if held() > announced || announced > budget {
				t.Errorf("holds %d bytes, and announced %d of a budget of %d", held(), announced, budget)
			}
			must(t, restorer.Flush(t.Context()))
			if out.next != len(out.result) {
				t.Errorf("%d entries of %d", out.next, len(out.result))
			}
		})
	}
	if len(ways) != 7 {
		t.Errorf("not every way was reached: %v", ways)
	}
}

type refusing struct{ err error }

func (o refusing) Write(context.Context, int, int, *column.Rows) error { return o.err }
func (o refusing) Done(context.Context, int, int) error                { return nil }

func TestTheOutputsErrorComesBack(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	s, _ := sealed(t, r, families[2])
	out := refusing{errors.New("full")}
	for _, c := range [][2]int64{{64 << 10, 0}, {1 << 20, 0}, {1 << 20, 512 << 10}} {
		restorer, err := NewRestorer(worktest.Env(t, 2, c[0]), s, s, out, c[1])
		must(t, err)
		if err = deliver(t.Context(), r, 2, randomResult(r, s.Len(), s.Len()), restorer); err == nil {
			err = restorer.Flush(t.Context())
		}
		restorer.Close()
		if !errors.Is(err, out.err) {
			t.Errorf("got %v", err)
		}
	}
}

type keeping struct {
	refusing
	rows column.Rows
}

func (o *keeping) Write(_ context.Context, _, _ int, rows *column.Rows) error {
	o.rows = *rows
	return nil
}

func TestOffsetsAreNotCopied(t *testing.T) {
	env := worktest.Env(t, 1, 1<<20)
	s := checkOrdinals(t, env, column.Int, []input{{ids: []id{signed(5), signed(9)}}}, true)
	out := new(keeping)
	restorer, err := NewRestorer(env, s, s, out, 0)
	must(t, err)
	defer restorer.Close()
	rows := block.Rows{IDs: []uint32{1}, Ends: []uint32{2}, Cols: []uint32{0, 4}, Values: []uint64{7, 8}}
	must(t, restorer.Write(t.Context(), 0, 0, &rows, 0))
	if got := out.rows.Cols; got.Base != 5 || !slices.Equal(got.Offsets, rows.Cols) || &got.Offsets[0] != &rows.Cols[0] {
		t.Errorf("got %+v", got)
	}
}
