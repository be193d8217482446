package engine

import (
	"context"

	"github.com/sage-pipe/sage-pipe/engine/internal/count"
	"github.com/sage-pipe/sage-pipe/engine/internal/sample"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Sample is some of left's rows, from whose product the size of the whole can be estimated.
// It finds both the heavy rows and the many light ones, and keeps neighbouring rows together.
type Sample struct {
	Left *block.File // the rows, under their own ordinals
	// The work of these rows, and of all. See [Layout].
	Work, AllWork int64

	file  *scratch.File
	tally sample.Tally
}

// Draw picks rows whose work is about size, or all rows if they have no more than
// twice that. It depends on the data alone. The sample must be closed.
func Draw(ctx context.Context, env work.Env, left, right *block.File, selection Selection, size int64) (*Sample, error) {
	operands, err := newOperands(left, right, nil, PlusTimes)
	if err != nil {
		return nil, err
	}
	counts, err := count.Products(ctx, env, env.Spare(), operands, maskWithin(selection.Mask, operands.Rows))
	if err != nil {
		return nil, err
	}
	defer counts.Close()
	picked, file := sample.All(counts.Work), env.Scratch.NewFile()
	if counts.Work > 2*size {
		if picked, err = sample.Pick(ctx, env.Memory, counts, selection, size); err == nil {
			left, err = sample.Copy(ctx, env.Memory, left, picked.Ranges, file)
		}
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return &Sample{Left: left, Work: picked.Work, AllWork: counts.Work, file: file, tally: sample.NewTally(picked)}, nil
}

// Close frees the sample's scratch.
func (s *Sample) Close() { s.file.Close() }

// Tally returns a sink that counts the sample's product on its way to another.
func (s *Sample) Tally(sink block.Sink) block.Sink { return tallySink{sink, &s.tally} }

// Estimate returns the rows and entries of the whole product, by what [Sample.Tally] has seen.
func (s *Sample) Estimate() (rows, entries int64) { return s.tally.Estimate() }

type tallySink struct {
	block.Sink
	tally *sample.Tally
}

func (t tallySink) Write(ctx context.Context, worker, task int, rows *block.Rows, skipped int64) error {
	t.tally.Add(rows, skipped)
	return t.Sink.Write(ctx, worker, task, rows, skipped)
}
