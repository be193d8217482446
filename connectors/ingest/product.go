package ingest

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/internal/blockfile"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Collect makes a block file of the rows that fill sends to the sink, from at most env.Threads workers.
// Its blocks are those of a table with the same entries. With shape.Ones, every entry becomes 1.
func Collect(ctx context.Context, env work.Env, shape block.Shape, fill func(block.Sink) error) (*Matrix, error) {
	sink, err := blockfile.NewSink(env, shape)
	if err != nil {
		return nil, err
	}
	defer sink.Close()
	if err := fill(sink); err != nil {
		return nil, err
	}
	file, err := sink.Finish(ctx)
	return (*Matrix)(file), err
}

// Transpose returns the transpose of a block file, which it sorts out of core.
func Transpose(ctx context.Context, env work.Env, f *block.File) (*Matrix, error) {
	file, err := blockfile.Transpose(ctx, env, f)
	return (*Matrix)(file), err
}
