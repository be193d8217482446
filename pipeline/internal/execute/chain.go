package execute

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/operand"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// Chain makes the operands of a graph's last product. One that is itself a
// product is computed into a block file, so it never passes through the user's ids.
type Chain struct {
	session *session.Session
	graph   graph.Graph
	tables  *operand.Tables
	made    map[graph.Form]*ingest.Matrix // the forms of products
}

// NewChain takes tables that are open. The chain must be closed, and they on their own.
func NewChain(s *session.Session, g graph.Graph, tables *operand.Tables) *Chain {
	return &Chain{session: s, graph: g, tables: tables, made: map[graph.Form]*ingest.Matrix{}}
}

// LastStep reads the tables, and computes every product but the last.
func (c *Chain) LastStep(ctx context.Context) (Step, error) {
	if err := c.tables.Read(ctx); err != nil {
		return Step{}, err
	}
	if err := c.tables.ChooseOutputTypes(); err != nil {
		return Step{}, err
	}
	if err := c.tables.Sort(ctx); err != nil {
		return Step{}, err
	}
	step, err := c.step(ctx, c.graph.Product())
	for form, file := range c.made {
		if f := file.File; f != step.Left.Blocks && f != step.Right.Blocks && f != step.Mask && f != step.Exclude {
			file.Close()
			delete(c.made, form)
		}
	}
	return step, err
}

// Close frees the products.
func (c *Chain) Close() {
	for _, file := range c.made {
		file.Close()
	}
}

func (c *Chain) step(ctx context.Context, p *graph.Product) (Step, error) {
	left, right, mask, exclude := c.tables.Floats.Forms(p)
	var matrices [4]operand.Matrix
	for i, form := range []graph.Form{left, right, mask, exclude} {
		var err error
		if matrices[i], err = c.matrix(ctx, form); err != nil {
			return Step{}, err
		}
	}
	step := Step{c.session, p, operand.Operands{Left: matrices[0], Right: matrices[1], Mask: matrices[2].Blocks, Exclude: matrices[3].Blocks}}
	if err := warnIfApart(ctx, step, step.Mask, "multiply.mask", "keeps nothing"); err != nil {
		return step, err
	}
	return step, warnIfApart(ctx, step, step.Exclude, "multiply.exclude", "drops nothing")
}

// warnIfApart warns of a mask, which may be nil, whose entries all lie outside the product's ids.
func warnIfApart(ctx context.Context, s Step, mask *block.File, key, effect string) error {
	left, right := s.Left.Blocks, s.Right.Blocks
	if mask == nil || mask.Entries == 0 || left.Entries == 0 || right.Entries == 0 {
		return nil
	}
	overlaps, err := operand.Overlaps(ctx, s.Session.Env, mask, left, right)
	if err == nil && !overlaps {
		s.Session.Warnf("%s %s, because none of its entries has both a row id from %s and a column id from %s (is it transposed, or are its ids of another kind?)",
			key, effect, s.Left.Rows.Name, s.Right.Cols.Name)
	}
	return err
}

func (c *Chain) matrix(ctx context.Context, f graph.Form) (operand.Matrix, error) {
	switch f.Node.(type) {
	case nil:
		return operand.Matrix{}, nil
	case *graph.Table:
		return c.tables.Matrix(f), nil
	}
	blocks, err := c.productForm(ctx, f)
	rows, cols := f.Axes()
	return operand.Matrix{Blocks: blocks, Rows: c.tables.Axis(rows), Cols: c.tables.Axis(cols)}, err
}

// productForm makes a form of a product unless it has before: the product is computed, then converted, then transposed.
func (c *Chain) productForm(ctx context.Context, f graph.Form) (*block.File, error) {
	computed := graph.Form{Ref: graph.Ref{Node: f.Node}, Values: ingest.Combined, Float: c.tables.Floats.Float(f.Node)}
	if f.AnyValues {
		f = graph.Form{Ref: f.Ref, Values: computed.Values, Float: computed.Float}
	}
	if file := c.made[f]; file != nil {
		return file.File, nil
	}
	var file *ingest.Matrix
	var from *block.File
	var err error
	switch {
	case f == computed:
		file, err = c.compute(ctx, f.Node.(*graph.Product))
	case f.Transposed:
		if from, err = c.productForm(ctx, graph.Form{Ref: f.T(), Values: f.Values, Float: f.Float}); err == nil {
			file, err = ingest.Transpose(ctx, c.session.Env, from)
		}
	default:
		if from, err = c.productForm(ctx, computed); err == nil {
			file, err = convertValues(ctx, c.session.Env, from, f)
		}
	}
	if err != nil {
		return nil, err
	}
	c.made[f] = file
	return file.File, nil
}

// compute multiplies all rows of a product into a block file.
func (c *Chain) compute(ctx context.Context, p *graph.Product) (*ingest.Matrix, error) {
	step, err := c.step(ctx, p)
	if err != nil {
		return nil, err
	}
	env, left, right := c.session.Env, step.Left.Blocks, step.Right.Blocks
	shape := block.Shape{Rows: left.Rows, Cols: right.Cols, BlockSize: c.graph.BlockSize, Float: left.Float}
	return ingest.Collect(ctx, env, shape, func(sink block.Sink) error {
		quota := env.Scratch.Quota()
		if _, err := step.Compute(ctx, Part{Progress: c.session.Stage("multiply")}, Destination{Sink: sink, Threads: env.Threads}); err != nil {
			return err
		}
		// The multiply lowered scratch's share of memory, which would send every later matrix to disk.
		return env.Scratch.SetQuota(quota)
	})
}
