// Package worker carries out a schedule, which it only reads.
//
// For each panel, every task is done by one worker of a pool. A rowReader turns the task's
// rows into terms, and a summer adds those up with a kernel and applies the selection.
// Where the sums go depends on the task and the panel:
//
//	                earlier panels         last panel
//	ordinary rows   spilled as runs        added to the runs, and sent to the sink
//	long rows       kept as keyed sums     kept too; then all are merged by a sort, and sent to the sink
//
// A keyed sum is a partial sum with its row and column packed in one sort key. Because the
// sort is external, a long row never has to fit in memory.
//
// Where sums are rounded, two partial sums of one entry must never meet. So a task's runs are
// sums of its first products, followed by single products in order; see [worker.spillRows].
// A [carrier] does the same for a long row.
package worker

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/sage-pipe/sage-pipe/engine/internal/buffer"
	"github.com/sage-pipe/sage-pipe/engine/internal/count"
	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Result says what the workers did.
type Result struct {
	SpilledBytes int64
	Formed       int64 // the products within the triangle
	Overflows    int64 // times that a row overflowed the output buffer
	Kernels      kernel.Usage
}

// OverflowError locates an entry of the product that does not fit in int64.
type OverflowError struct{ Row, Col uint32 }

func (e *OverflowError) Error() string {
	return fmt.Sprintf("entry (%d, %d) overflows int64", e.Row, e.Col)
}

// Run carries out a schedule, and sends the product to the sink. Only a similarity needs norms.
// Progress may be nil. All memory and scratch that Run takes are free again when it returns.
func Run(ctx context.Context, env work.Env, s *schedule.Schedule, norms *selection.Norms, sink block.Sink, deal work.Dealer, progress func(done, total int64)) (Result, error) {
	if len(s.Tasks) == 0 {
		return Result{}, nil
	}
	if s.Left.Float && (!s.Left.Ones || !s.Right.Ones) {
		sink = oneNaN{sink}
	}
	leftOf, closeLeft, err := splitLeft(ctx, env, s)
	if err != nil {
		return Result{}, err
	}
	defer closeLeft()
	arena := env.Memory.NewArena()
	defer arena.Free()
	panelBuffer := memory.Make[byte](arena, int(s.RightMemory))
	p := newPool(ctx, env, arena, s, norms, &outlet{sink: sink, deal: deal, workers: s.Split.Workers})
	defer p.close()
	if err := arena.Err(); err != nil {
		return Result{}, err
	}
	done := &meter{report: progress, totals: &s.Counts, panels: len(s.Panels)}
	for i, panel := range s.Panels {
		right, err := loadPanel(ctx, env.Memory, s, norms, panel, panelBuffer)
		if err == nil && s.Octets > 0 {
			err = right.ListOctets(ctx, s.Split.Workers, panelBuffer[s.RightMemory-s.Octets:])
		}
		if err != nil {
			return Result{}, err
		}
		if err := p.multiplyPanel(ctx, leftOf(i), right, done, i == len(s.Panels)-1); err != nil {
			return Result{}, err
		}
	}
	return p.result(), nil
}

// loadPanel reads a panel into a buffer, and with it the norms of its columns if they are not all in memory.
func loadPanel(ctx context.Context, ledger *memory.Ledger, s *schedule.Schedule, norms *selection.Norms, panel buffer.Panel, into []byte) (*buffer.Right, error) {
	if size := s.NormBytes * panel.Width(); size > 0 {
		if err := norms.Hold(ctx, panel.FirstCol, memory.Cast[float64](into[:size])); err != nil {
			return nil, err
		}
		into = into[size:]
	}
	return buffer.LoadRight(ctx, ledger, s.Split.Workers, s.Right, panel, into)
}

// A pass is the multiplication of left by one loaded panel.
type pass struct {
	left  *buffer.Left
	right *buffer.Right
	meter *meter
	last  bool // the panel is the last
}

// meter reports progress in products, although tasks are measured in work and are done once for each panel.
type meter struct {
	report func(done, total int64) // may be nil
	totals *count.Totals
	panels int
	done   atomic.Int64
}

func (m *meter) add(work int64) {
	if m.report != nil {
		fraction := float64(m.done.Add(work)) / float64(m.totals.Work) / float64(m.panels)
		m.report(int64(fraction*float64(m.totals.Products)), m.totals.Products)
	}
}
