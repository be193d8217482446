package memory

import (
	"context"
	"runtime"
	"runtime/debug"
	"strings"
	"testing"
	"time"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

func TestChargesLowerTheLimitAndRaiseTheRuntimes(t *testing.T) {
	const limit, allowance = 10 << 20, 64 << 20
	before, ledger := debug.SetMemoryLimit(-1), NewLedger(limit)
	release := ledger.Govern(allowance)
	expect := func(taken int64) {
		t.Helper()
		if got := debug.SetMemoryLimit(-1); ledger.Available() != limit-taken || got != allowance+taken {
			t.Errorf("%d bytes are available and the runtime has %d, want %d moved between them", ledger.Available(), got, taken)
		}
	}
	if _, err := ledger.Charge(freeCharge, "a list", "shorten it"); err != nil {
		t.Fatal(err)
	}
	expect(0)
	refund, err := ledger.Charge(4<<20, "a list", "shorten it")
	if err != nil {
		t.Fatal(err)
	}
	expect(4 << 20)
	if _, err := ledger.Charge(7<<20, "a list", "shorten it"); fault.KindOf(err) != fault.Resource || !strings.Contains(err.Error(), "shorten it") {
		t.Errorf("an overdraft gave %v", err)
	}
	expect(4 << 20)
	refund()
	refund()
	expect(0)
	if release(); debug.SetMemoryLimit(-1) != before {
		t.Error("the runtime's limit was not restored")
	}
}

func TestTheRuntimesLimitFollowsTheLiveHeap(t *testing.T) {
	const allowance, size = 24 << 20, 40 << 20
	ledger := NewLedger(100 << 20)
	defer ledger.Govern(allowance)()
	live := make([]byte, size)
	for deadline := time.Now().Add(time.Minute); debug.SetMemoryLimit(-1) < size+leastHeadroom; runtime.GC() {
		if time.Now().After(deadline) {
			t.Fatal("the collector was left to thrash")
		}
	}
	runtime.KeepAlive(live)
	if ledger.Settle(); debug.SetMemoryLimit(-1) != allowance {
		t.Errorf("the runtime has %d bytes after settling, want %d", debug.SetMemoryLimit(-1), allowance)
	}
}

func TestALoanEndsWithTheLedger(t *testing.T) {
	ledger := NewLedger(24 << 20)
	defer ledger.Govern(24 << 20)()
	ctx, repay := ledger.Lend(t.Context(), "a list", "shorten it")
	defer repay()
	var list [][]byte
	for ; ctx.Err() == nil && len(list) < 200; runtime.GC() {
		list = append(list, make([]byte, 1<<20))
	}
	if err := context.Cause(ctx); fault.KindOf(err) != fault.Resource || len(list) <= 24 {
		t.Errorf("after %d MiB, the loan ended with %v", len(list), err)
	}
}
