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

func TestScratchGivesWayToALargeFooter(t *testing.T) {
	const columns, nameBytes = 200, 10_000
	const names = columns * nameBytes
	fields := named("row col")
	for i := range columns {
		fields = append(fields, of(fmt.Sprintf("%0*d", nameBytes, i), int64(0)))
	}
	files{fields, fields}.write(t)
	spec := table.Spec{Key: "left", Paths: []string{"*"}, Row: table.Column{Name: "row"}, Col: table.Column{Name: "col"}}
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
