package session

import (
	"errors"
	"math"
	"testing"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

func TestDefaultMemoryFollowsTheContainer(t *testing.T) {
	const gib = 1 << 30
	failing := func(err error) memlimit.Provider { return func() (uint64, error) { return 0, err } }
	machine, unknown := memlimit.Limit(16*gib), failing(errors.ErrUnsupported)
	for name, c := range map[string]struct {
		machine, container memlimit.Provider
		want               int64
	}{
		"no container":                 {machine, failing(memlimit.ErrNoCgroup), 8 * gib},
		"a container without a limit":  {machine, failing(memlimit.ErrNoLimit), 8 * gib},
		"a limit":                      {machine, memlimit.Limit(2 * gib), gib},
		"a limit beyond the machine":   {machine, memlimit.Limit(math.MaxInt64), 8 * gib},
		"a limit below the least":      {machine, memlimit.Limit(200 << 20), LeastMemory},
		"a limit on an unknown system": {unknown, memlimit.Limit(2 * gib), gib},
		"nothing known":                {unknown, unknown, LeastMemory},
	} {
		if got := defaultMemory(c.machine, c.container); got != c.want {
			t.Errorf("%s: the budget is %d, want %d", name, got, c.want)
		}
	}
}

func TestDefaultMemoryFollowsTheLeastLimit(t *testing.T) {
	if got := defaultMemory(memlimit.Limit(16<<30), memlimit.Limit(8<<30), memlimit.Limit(2<<30)); got != 1<<30 {
		t.Errorf("the budget is %d", got)
	}
}

func TestBudgetForALedger(t *testing.T) {
	for ledger := int64(100 << 20); ledger < 3<<30; ledger += 7 << 20 {
		for _, buckets := range []bool{false, true} {
			if got := splitBudget(budgetFor(ledger, buckets), buckets).ledger; got < ledger || got > ledger+16<<20 {
				t.Fatalf("asked for a ledger of %d bytes, and got %d", ledger, got)
			}
		}
	}
}
