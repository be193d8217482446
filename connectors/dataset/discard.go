package dataset

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/publish"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// CreateDry is [Create] for a writer that encodes and counts, but stores nothing.
func CreateDry(env work.Env, o Options, s Schema, budget int64) (*Writer, error) {
	out, err := o.parse()
	if err != nil {
		return nil, err
	}
	return newWriter(env, out, s, budget, &files{stage: discard{}})
}

// discard is a stage, and each of its files.
type discard struct{}

func (discard) Create() (publish.File, error)          { return discard{}, nil }
func (discard) Memory() int64                          { return 0 }
func (discard) Publish(context.Context) (bool, error)  { return false, nil }
func (discard) Arrange([]int)                          {}
func (discard) Scratch(int64) int64                    { return 0 }
func (discard) Close()                                 {}
func (discard) Write(p []byte) (int, error)            { return len(p), nil }
func (discard) WriteAt(p []byte, _ int64) (int, error) { return len(p), nil }
func (discard) WriteParts([][]byte) error              { return nil }
func (discard) Commit() error                          { return nil }
func (discard) Abandon()                               {}
