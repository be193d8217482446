package table_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// writeLongNames writes two files whose unused columns have names of so many bytes in all.
func writeLongNames(t *testing.T, names int) table.Spec {
	const nameBytes = 10_000
	fields := named("row col")
	for i := range names / nameBytes {
		fields = append(fields, of(fmt.Sprintf("%0*d", nameBytes, i), int64(0)))
	}
	files{fields, fields}.write(t)
	return table.Spec{Key: "left", Paths: []string{"*"}, Row: table.Column{Name: "row"}, Col: table.Column{Name: "col"}}
}

func TestBuffersCannotHaveTheMemoryOfALargeFooter(t *testing.T) {
	const names, limit = 8_000_000, 16 << 20
	ledger := memory.NewLedger(limit)
	space := scratch.NewSpace(ledger, scratch.Options{})
	defer space.Close()
	opened, err := table.Open(t.Context(), work.Env{Threads: 1, Memory: ledger, Scratch: space}, writeLongNames(t, names))
	must(t, err)

	scanner := opened.NewScanner(ledger)
	for part := range opened.Parts() {
		must(t, scanner.Scan(t.Context(), part, func(*table.Entries) error { return nil }))
		if taken := limit - ledger.Limit(); taken < names/2 || taken > names*3/2 {
			t.Errorf("in part %d, footers count as %d bytes", part, taken)
		}
	}
	if scanner.Close(); ledger.Available() != limit {
		t.Errorf("after the scan, the ledger has %d of %d bytes", ledger.Available(), limit)
	}
}

func TestScratchGivesWayToALargeFooter(t *testing.T) {
	const names = 2_000_000
	spec := writeLongNames(t, names)
	openIn := func(limit int64) (_ *table.Table, quota int64, err error) {
		ledger := memory.NewLedger(limit)
		space := scratch.NewSpace(ledger, scratch.Options{Resident: limit / 3})
		defer space.Close()
		opened, err := table.Open(t.Context(), work.Env{Threads: 2, Memory: ledger, Scratch: space}, spec)
		return opened, space.Quota(), err
	}

	if _, quota, err := openIn(6 * names); err != nil || quota != 2*names {
		t.Errorf("with ample memory, scratch keeps %d bytes: %v", quota, err)
	}
	opened, quota, err := openIn(names * 7 / 4)
	must(t, err)
	if got, err := read(t, opened); got != "1 2; 1 2" || quota > names/4 {
		t.Errorf("got %q and %v, and scratch keeps %d bytes", got, err, quota)
	}
	if _, _, err := openIn(names); fault.KindOf(err) != fault.Resource || !strings.Contains(err.Error(), "the footer would take") {
		t.Errorf("in no more memory than its names take: %v", err)
	}
}
