package memory

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

func TestBuffersAreZeroedAlignedAndCounted(t *testing.T) {
	ledger := NewLedger(8 << 20)
	arena := ledger.NewArena()
	for _, n := range []int{0, 1, 13, smallestMapping - 1, smallestMapping, 2 << 20, 5<<20 + 1, 8 << 20} {
		b := Make[byte](arena, n)
		if len(b) != n || cap(b) != n || ledger.Available() != ledger.Limit()-int64(n) {
			t.Fatalf("asked for %d bytes, got %d of %d with %d left: %v", n, len(b), cap(b), ledger.Available(), arena.Err())
		}
		if n > 0 && (slices.Max(b) != 0 || uintptr(unsafe.Pointer(&b[0]))%8 != 0) {
			t.Errorf("%d bytes are not zeroed and aligned", n)
		}
		for i := range b {
			b[i] = 1
		}
		arena.Free()
	}
}

func TestFailureSticksUntilFree(t *testing.T) {
	for n, kind := range map[int]fault.Kind{101: fault.Resource, 1<<61 + 1: fault.Resource, math.MaxInt: fault.Resource, -1: fault.Bug} {
		ledger := NewLedger(800)
		arena := ledger.NewArena()
		if Make[uint64](arena, n) != nil || Make[byte](arena, 1) != nil || arena.Err() == nil || fault.KindOf(arena.Err()) != kind {
			t.Errorf("%d words: %v", n, arena.Err())
		}
		if arena.Free(); len(Make[uint64](arena, 100)) != 100 || ledger.Available() != 0 {
			t.Errorf("after %d words: %v, %d left", n, arena.Err(), ledger.Available())
		}
	}
}

func TestGrowKeepsElementsAndFreesTheOldBuffer(t *testing.T) {
	ledger := NewLedger(1 << 20)
	arena := ledger.NewArena()
	defer arena.Free()
	var got, want []uint32
	for i := uint32(0); ; i++ {
		var err error
		if got, err = Grow(arena, got, len(got)+1); err != nil {
			if fault.KindOf(err) != fault.Resource || 8*int64(len(got)+1) <= ledger.Limit() || !slices.Equal(got, want) {
				t.Errorf("at %d elements: %v", len(got), err)
			}
			return
		}
		got[i], want = i, append(want, i)
		if held := ledger.Limit() - ledger.Available(); held != 4*int64(cap(got)) {
			t.Fatalf("%d bytes are held for %d elements", held, cap(got))
		}
	}
}

func TestLedgerHoldsItsLimitBetweenThreads(t *testing.T) {
	ledger := NewLedger(1000)
	var granted atomic.Int64
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			for arena := ledger.NewArena(); Make[byte](arena, 3) != nil; {
				granted.Add(1)
			}
		})
	}
	if group.Wait(); granted.Load() != 333 || ledger.Available() != 1 {
		t.Errorf("%d buffers were granted and %d bytes are left", granted.Load(), ledger.Available())
	}
}

func TestCastSharesMemory(t *testing.T) {
	words := []uint32{1, 2, 3}
	Bytes(words)[5] = 1
	if got := Cast[uint64](words); !slices.Equal(got, []uint64{0x102<<32 | 1}) || Cast[uint64](words[:1]) != nil {
		t.Errorf("got %x", got)
	}
}

func TestRecycledBuffersAreZeroedAndApart(t *testing.T) {
	ledger := NewLedger(64 << 20)
	defer ledger.Recycle(4 << 20)()
	r := rand.New(rand.NewPCG(1, 1))
	var held [12][]byte
	var arenas [len(held)]Arena
	for range 500 {
		i := r.IntN(len(held))
		if bytes.Count(held[i], []byte{byte(i + 1)}) != len(held[i]) {
			t.Fatalf("buffer %d was overwritten", i)
		}
		arenas[i].Free()
		arenas[i].ledger = ledger
		if held[i] = Make[byte](&arenas[i], smallestMapping+r.IntN(800<<10)); bytes.Count(held[i], []byte{0}) != len(held[i]) {
			t.Fatalf("buffer %d is not zeroed", i)
		}
		copy(held[i], bytes.Repeat([]byte{byte(i + 1)}, len(held[i])))
	}
	if canMap && len(ledger.region.used) == 0 {
		t.Error("nothing was recycled")
	}
}
