package ids

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// An id is a number of any size, or else bytes.
type id struct {
	number *big.Int
	bytes  []byte
}

func (a id) compare(b id) int {
	if a.number != nil {
		return a.number.Cmp(b.number)
	}
	return bytes.Compare(a.bytes, b.bytes)
}

func (a id) word() uint64 {
	if a.number.Sign() < 0 {
		return uint64(a.number.Int64())
	}
	return a.number.Uint64()
}

func signed(n int64) id    { return id{number: big.NewInt(n)} }
func unsigned(n uint64) id { return id{number: new(big.Int).SetUint64(n)} }
func text(s string) id     { return id{bytes: []byte(s)} }

// A family draws ids. Those of one chunk have the same signedness.
type family struct {
	name  string
	kind  column.Type
	dense bool
	draw  func(r *rand.Rand, isUnsigned bool) id
}

var families = []family{
	{"around zero", column.Int, true, func(r *rand.Rand, u bool) id {
		if u {
			return unsigned(r.Uint64N(3000))
		}
		return signed(r.Int64N(6000) - 3000)
	}},
	{"around 2^63", column.Uint, true, func(r *rand.Rand, u bool) id {
		if u {
			return unsigned(math.MaxInt64 - 500 + r.Uint64N(1000))
		}
		return signed(math.MaxInt64 - r.Int64N(1000))
	}},
	{"hashes", column.Int, false, func(r *rand.Rand, u bool) id {
		if u {
			return unsigned(r.Uint64())
		}
		return signed(int64(r.Uint64()))
	}},
	{"the same words of either sign", column.Int, false, func(r *rand.Rand, u bool) id {
		if u {
			return unsigned(math.MaxUint64 - r.Uint64N(2000))
		}
		return signed(-1 - r.Int64N(2000))
	}},
	{"sparse in 32 bits", column.Int, false, func(r *rand.Rand, _ bool) id { return signed(r.Int64N(1 << 32)) }},
	{"urls", column.String, false, func(r *rand.Rand, _ bool) id {
		return text(fmt.Sprintf("https://shop%d.example/catalogue/items/%d", r.IntN(3), r.IntN(1<<r.IntN(20))))
	}},
	{"zeros and ones", column.Binary, false, func(r *rand.Rand, _ bool) id {
		b := make([]byte, r.IntN(20))
		for i := range b {
			b[i] = []byte{0, 0, 0, 0, 1, 0xff}[r.IntN(6)]
		}
		return id{bytes: b}
	}},
	{"uuids", column.UUID, false, func(r *rand.Rand, _ bool) id {
		return id{bytes: binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, r.Uint64()), r.Uint64())}
	}},
	{"a few long ones", column.String, false, func(r *rand.Rand, _ bool) id {
		if r.IntN(400) == 0 {
			return text(strings.Repeat("x", 3000) + fmt.Sprint(r.IntN(20)))
		}
		return text(strings.Repeat("x", r.IntN(30)))
	}},
	{"one string", column.String, false, func(*rand.Rand, bool) id { return text("always") }},
	{"the empty string", column.String, false, func(*rand.Rand, bool) id { return text("") }},
}

type input struct {
	ids      []id
	unsigned bool
}

func (f family) inputs(r *rand.Rand, chunks, longest int) []input {
	inputs := make([]input, chunks)
	for i := range inputs {
		inputs[i].unsigned = i%2 == 1
		for range 1 + r.IntN(longest) {
			inputs[i].ids = append(inputs[i].ids, f.draw(r, inputs[i].unsigned))
		}
	}
	return inputs
}

func (in input) column() (c column.IDs) {
	for _, a := range in.ids {
		if a.number != nil {
			c.Words = append(c.Words, a.word())
		} else {
			c.Bytes = append(c.Bytes, a.bytes...)
			c.Ends = append(c.Ends, uint32(len(c.Bytes)))
		}
	}
	return c
}

// oracle returns the id of every ordinal.
func oracle(inputs []input, dense bool) (all []id) {
	for _, in := range inputs {
		all = append(all, in.ids...)
	}
	slices.SortFunc(all, id.compare)
	if !dense {
		return slices.CompactFunc(all, func(a, b id) bool { return a.compare(b) == 0 })
	}
	low, high := all[0], all[len(all)-1]
	all = nil
	for a := low; a.compare(high) <= 0; a = (id{number: new(big.Int).Add(a.number, big.NewInt(1))}) {
		all = append(all, a)
	}
	return all
}

// stage adds the inputs to a new space from all threads.
func stage(t *testing.T, env work.Env, kind column.Type, inputs []input) (*Space, []Chunk) {
	t.Helper()
	s := NewSpace(env, "ids", kind)
	t.Cleanup(s.Close)
	chunks := make([]Chunk, len(inputs))
	withWorkers(t, s, len(inputs), func(w *Worker, i int) (err error) {
		chunks[i], err = w.Add(inputs[i].column(), inputs[i].unsigned)
		return err
	})
	return s, chunks
}

func withWorkers(t *testing.T, s *Space, tasks int, do func(w *Worker, task int) error) {
	t.Helper()
	workers := make([]*Worker, s.env.Threads)
	for i := range workers {
		workers[i] = s.NewWorker()
		defer workers[i].Close()
	}
	must(t, work.Each(t.Context(), len(workers), tasks, func(_ context.Context, w, task int) error { return do(workers[w], task) }))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
