package execute

import (
	"context"
	"math"

	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
)

// convertValues copies a computed product, with its values as the next product needs them.
func convertValues(ctx context.Context, env work.Env, from *block.File, to graph.Form) (*ingest.Matrix, error) {
	env.Threads = 1
	shape := from.Shape
	shape.Float, shape.Ones = to.Float, from.Ones || to.Values == ingest.Ones
	return ingest.Collect(ctx, env, shape, func(sink block.Sink) error { return sendConverted(ctx, env, from, to, sink) })
}

func sendConverted(ctx context.Context, env work.Env, from *block.File, to graph.Form, sink block.Sink) error {
	arena := env.Memory.NewArena()
	defer arena.Free()
	buffer, values := memory.Make[byte](arena, from.BufferSize()), memory.Make[uint64](arena, int(min(from.Entries, int64(from.MaxEntries()))))
	if err := arena.Err(); err != nil {
		return err
	}
	for i := range from.Index {
		rows, err := from.Read(i, buffer)
		if err != nil {
			return err
		}
		for k, v := range rows.Values {
			values[k] = convert(v, from.Float, to)
		}
		rows.Values = values[:len(rows.Cols)]
		if err := sink.Write(ctx, 0, 0, &rows, 0); err != nil {
			return err
		}
	}
	return sink.Done(ctx, 0, 0)
}

func convert(word uint64, isFloat bool, to graph.Form) uint64 {
	if to.Values == ingest.NonZero {
		isZero := word == 0 || isFloat && math.Float64frombits(word) == 0
		if word, isFloat = 1, false; isZero {
			word = 0
		}
	}
	if to.Float && !isFloat {
		return math.Float64bits(float64(int64(word)))
	}
	return word
}
