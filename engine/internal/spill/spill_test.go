package spill

import (
	"errors"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

const firstRow, lastRow, cols, capacity, linkSize = 10, 19, 100, 32, 24

// fixture is a file to spill to, and a merger to read it with.
type fixture struct {
	file   *scratch.File
	merger *Merger
}

func newFixture(t testing.TB) fixture {
	env := worktest.Env(t, 1, 32<<20)
	arena := env.Memory.NewArena()
	t.Cleanup(arena.Free)
	return fixture{env.Scratch.NewFile(), NewMerger(arena, capacity, cols)}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// twoRuns returns a file's bytes and its latest run.
func twoRuns(t testing.TB) (data []byte, latest Run) {
	file := newFixture(t).file
	for _, rows := range []block.Rows{
		{IDs: []uint32{10, 12}, Ends: []uint32{2, 3}, Cols: []uint32{5, 99, 0}, Values: []uint64{1, 2, 3}},
		{IDs: []uint32{12, 19}, Ends: []uint32{1, 3}, Cols: []uint32{7, 1, 2}, Values: []uint64{4, 5, 6}},
	} {
		var err error
		latest, err = Append(file, latest, &rows)
		must(t, err)
	}
	data = make([]byte, file.Size())
	must(t, file.Read(0, data))
	return data, latest
}

// load returns the columns of all terms, and fails the test if one is unfit for a kernel.
func (f fixture) load(t testing.TB, data []byte, latest Run) (all []uint32, err error) {
	f.file.Reserve(max(0, int64(len(data))-f.file.Size()))
	_, err = f.file.WriteAt(slices.Concat(data, make([]byte, f.file.Size()-int64(len(data)))), 0)
	must(t, err)
	if err := f.merger.Load(f.file, latest, firstRow, lastRow, 1); err != nil {
		if !errors.Is(err, block.ErrDamaged) || fault.KindOf(err) != fault.Storage {
			t.Fatalf("not known as damage: %v", err)
		}
		return nil, err
	}
	for row := uint32(firstRow); row <= lastRow; row++ {
		var terms kernel.Terms
		want := len(all) + f.merger.Terms(row, &terms)
		for _, term := range terms.List {
			own := terms.Cols[term.Start:][:term.Len]
			if len(own) == 0 || !slices.IsSorted(own) || len(slices.Compact(slices.Clone(own))) < len(own) || slices.Max(own) >= cols {
				t.Fatalf("row %d has a term with columns %v", row, own)
			}
			all = append(all, own...)
		}
		if len(all) != want {
			t.Fatalf("row %d is not as long as its terms", row)
		}
	}
	return all, nil
}

func TestEveryFlippedBitIsRefused(t *testing.T) {
	good, latest := twoRuns(t)
	f := newFixture(t)
	if got, err := f.load(t, good, latest); !slices.Equal(got, []uint32{5, 99, 0, 7, 1, 2}) {
		t.Fatalf("got %v: %v", got, err)
	}
	for bit := range 8 * len(good) {
		bad := slices.Clone(good)
		bad[bit/8] ^= 1 << (bit % 8)
		if _, err := f.load(t, bad, latest); err == nil {
			t.Errorf("bit %d of byte %d went unnoticed", bit%8, bit/8)
		}
	}
}

// reseal gives a run, and so many before it, the checksums of what data now holds.
func reseal(data []byte, run *Run, depth int) {
	start, size := run.record.Offset, linkSize+8*int64(run.rows)+12*int64(run.entries)
	if depth == 0 || start < 0 || start > int64(len(data))-size {
		return
	}
	previous := make([]Run, 1)
	copy(memory.Bytes(previous), data[start:])
	reseal(data, &previous[0], depth-1)
	copy(data[start:], memory.Bytes(previous))
	run.record.CRC = Checksum(data[start:][:size])
}

func FuzzSpillRun(f *testing.F) {
	good, latest := twoRuns(f)
	for at := 0; at < len(good); at += 4 {
		for _, value := range []byte{0, 1, 200} {
			data := slices.Clone(good)
			data[at] = value
			f.Add(data, latest.record.Offset, latest.rows, latest.entries)
		}
	}
	shared := newFixture(f)
	f.Fuzz(func(t *testing.T, data []byte, offset int64, rows, entries uint32) {
		data, run := slices.Clone(data), Run{Record{Offset: offset}, rows, entries}
		reseal(data, &run, capacity)
		if all, err := shared.load(t, data, run); err == nil && len(all) < int(entries) {
			t.Fatalf("%d entries of at least %d", len(all), entries)
		}
	})
}
