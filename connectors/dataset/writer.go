package dataset

import (
	"cmp"
	"context"
	"errors"
	"sync"

	"github.com/sage-pipe/sage-pipe/connectors/publish"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/internal/disk"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Writer takes a result from several workers at once, by the task protocol of
// block.Sink, or in the order that [Writer.Deal] chooses. After any error it can only be closed.
type Writer struct {
	limits     limits
	arena      *memory.Arena
	workers    []*worker
	pool       *pool
	window     *window
	files      *files
	stage      publish.Stage
	background sync.WaitGroup
}

type worker struct {
	gather  *gather
	encoder result.Encoder
	cursor  span // the unused end of its newest chunk
}

// Create starts an output that never holds more than budget bytes of the ledger.
// The writer must be closed.
func Create(ctx context.Context, env work.Env, o Options, s Schema, budget int64) (*Writer, error) {
	out, err := o.parse()
	if err != nil {
		return nil, err
	}
	stage, err := publish.Begin(ctx, out.target(), budget/3)
	if err != nil {
		return nil, err
	}
	return newWriter(env, out, s, budget, &files{stage: stage})
}

// CreateSlice is [Create] for some of an output's rows, whose files go to a
// stage of the caller's, and from there to [PublishFiles]. No rows make no file.
func CreateSlice(env work.Env, o Options, s Schema, budget int64, stage publish.Stage) (*Writer, error) {
	out, err := o.parse()
	if err != nil {
		return nil, err
	}
	return newWriter(env, out, s, budget, &files{stage: stage, mayBeNone: true})
}

// PublishFiles makes the files of slices the output, and leaves them where they are. There must be one at least.
func PublishFiles(ctx context.Context, o Options, files []store.Object) (skipped bool, err error) {
	return publish.Files(ctx, newOutput(o).target(), files)
}

func newWriter(env work.Env, o output, s Schema, budget int64, f *files) (_ *Writer, err error) {
	format := o.resultFormat(s)
	w := &Writer{arena: env.Memory.NewArena(), stage: f.stage, files: f}
	defer func() {
		if err != nil {
			w.stage.Close()
			w.arena.Free()
		}
	}()
	atOnce := filesAtOnce(o, w.stage, env.Scratch.Room(0), disk.MostOpenFiles())
	if w.limits, err = newLimits(env, o, format.EncoderMemory()+gatherMemory(s), budget-w.stage.Memory(), atOnce); err != nil {
		return nil, err
	}
	w.pool = newPool(w.arena, w.limits.poolBytes, env.Scratch)
	for range w.limits.workers {
		w.workers = append(w.workers, &worker{gather: newGather(w.arena, s), encoder: format.NewEncoder(w.arena, w.limits.groupBytes)})
	}
	if err := w.arena.Err(); err != nil {
		return nil, err
	}
	w.window = newWindow(w.limits, w.pool, o.target().Capacity(), func(s *strand) { w.background.Go((&series{files: f, strand: s}).run) })
	f.format, f.scratch, f.window = format, env.Scratch, w.window
	w.window.begin()
	return w, nil
}

// Memory returns the most bytes that the writer holds of the ledger.
func (w *Writer) Memory() int64 { return w.limits.memory + w.stage.Memory() }

// UploadMemory returns the part of Memory that is taken only once files are
// written. Whoever plans on the ledger in between must leave it free.
func (w *Writer) UploadMemory() int64 { return w.stage.Memory() }

// MaxWorkers returns how many workers, numbered from 0, may call the writer.
func (w *Writer) MaxWorkers() int { return w.limits.workers }

// Write takes a task's next rows. It may wait for earlier tasks.
func (w *Writer) Write(ctx context.Context, worker, task int, rows *column.Rows) error {
	if len(rows.Values) == 0 {
		return nil
	}
	k := w.workers[worker]
	few := len(rows.Values) < fewEntries
	if few && k.gather.add(rows) {
		return context.Cause(ctx)
	}
	if err := w.encodeGathered(ctx, k, task); err != nil {
		return err
	}
	if few && k.gather.add(rows) {
		return nil
	}
	return w.encode(ctx, k, task, rows)
}

// Done ends a task.
func (w *Writer) Done(ctx context.Context, worker, task int) error {
	if err := w.encodeGathered(ctx, w.workers[worker], task); err != nil {
		return err
	}
	return w.window.done(ctx, task)
}

func (w *Writer) encodeGathered(ctx context.Context, k *worker, task int) error {
	defer k.gather.reset()
	return w.encode(ctx, k, task, &k.gather.rows)
}

func (w *Writer) encode(ctx context.Context, k *worker, task int, rows *column.Rows) error {
	err := k.encoder.Encode(rows, &taskSink{ctx: ctx, window: w.window, cursor: &k.cursor, task: task})
	if err != nil {
		w.window.fail(err)
	}
	return err
}

// taskSink carries one call's pages to the window.
type taskSink struct {
	ctx    context.Context
	window *window
	cursor *span
	task   int
	pages  pageSpans
}

func (s *taskSink) Page(stream int, parts [][]byte) error {
	spans, err := s.window.reserve(s.ctx, s.task, s.cursor, int64(result.Length(parts)))
	if err != nil {
		return err
	}
	s.pages[stream] = append(s.pages[stream], spans...)
	return s.window.pool.fill(spans, parts)
}

func (s *taskSink) EndSet(summary result.Summary) error {
	s.window.add(s.task, &pageSets{Summary: summary, pages: s.pages})
	s.pages = pageSpans{}
	return nil
}

// Publish completes the files and puts them in the target's place. Every task must be done.
func (w *Writer) Publish(ctx context.Context) (Stats, error) {
	for _, k := range w.workers {
		if len(k.gather.rows.Values) > 0 {
			return Stats{}, errUnfinished
		}
	}
	defer context.AfterFunc(ctx, func() { w.window.fail(context.Cause(ctx)) })()
	w.window.end()
	w.background.Wait()
	if err := cmp.Or(context.Cause(ctx), context.Cause(w.window.running)); err != nil {
		return Stats{}, err
	}
	w.files.arrange()
	if skipped, err := w.stage.Publish(ctx); skipped || err != nil {
		return Stats{Skipped: skipped}, err
	}
	return w.files.stats(), nil
}

// Close frees the writer's memory, and removes all that it made and did not
// publish. No other call may be running. Closing twice is harmless.
func (w *Writer) Close() {
	w.window.fail(errors.New("the output is closed"))
	w.background.Wait()
	w.stage.Close()
	w.pool.overflow.Close()
	w.arena.Free()
}
