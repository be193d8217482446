package pipeline

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/cryptotest"
	"testing/synctest"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

var (
	schedules     = flag.Int("schedules", 40, "how many interleavings of rounds of shards to try")
	firstSchedule = flag.Int("first-schedule", 0, "the seed of the first interleaving")
	showRequests  = flag.Bool("requests", false, "a failed interleaving shows every request")
)

// Schedulers run rounds of shards on one work_dir, among duplicates of their own steps, other
// commands, kills and a changing input. Every version of the input gives another product.
func TestInterleavedRoundsKeepTheirInputsAndTheirWork(t *testing.T) {
	for seed := uint64(*firstSchedule); seed < uint64(*firstSchedule+*schedules); seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			cryptotest.SetGlobalRandom(t, seed)
			synctest.Test(t, func(t *testing.T) { simulate(t, seed) })
		})
	}
}

type world struct {
	interleaver
	t       *testing.T
	version atomic.Int64 // of the input
	actors  sync.WaitGroup
}

func simulate(t *testing.T, seed uint64) {
	w := &world{t: t}
	_, w.bucket = storetest.New(t)
	w.random, w.arrived = rand.New(rand.NewPCG(seed, 0)), make(chan struct{}, 1)
	w.changeInput()
	everyone := actor{w, "", rand.New(rand.NewPCG(seed, 1))}
	last := make([]func(), 1+seed%2)
	for i := range last {
		everyone.spawn(fmt.Sprint("dag", i), func(a actor) { last[i] = a.rounds() })
	}
	everyone.spawn("other", actor.otherCommands)

	done := make(chan struct{})
	go func() {
		w.actors.Wait()
		close(done)
	}()
	changeEvery := []int{60, 300, 1500}[seed%3]
	w.serve(done, func() {
		if w.random.IntN(changeEvery) == 0 {
			w.changeInput()
		}
	})
	for _, verify := range last {
		verify()
	}
	if t.Failed() {
		t.Log("\n" + strings.Join(slices.DeleteFunc(w.trace, func(line string) bool { return line[0] == ' ' && !*showRequests }), "\n"))
	}
}

// changeInput writes the next version v: a diagonal of v. Every seventh has a null, and fails any run.
func (w *world) changeInput() {
	v := w.version.Add(1)
	text := fmt.Sprintf("row,col,value\n1,1,%d\n2,2,%[1]d\n", v)
	if isBroken(v) {
		text += "3,,1\n"
	}
	w.bucket.Set("in.csv", []byte(text))
	w.logf("the input is version %d", v)
}

func isBroken(version int64) bool { return version%7 == 0 }

// A span is the versions that the input had while a command ran.
type span struct{ first, last int64 }

// verify checks that an output is complete, and the product of one version within the span.
func (w *world) verify(job Job, inputs span) {
	folder, files, got := strings.TrimPrefix(job.Output.Path, "s3://lake/")+"/", w.bucket.Files(), ""
	for _, key := range slices.Sorted(maps.Keys(files)) {
		if strings.HasPrefix(key, folder+"part-") {
			_, entries, _ := strings.Cut(files[key], "\n")
			got += entries
		}
	}
	_, complete := files[folder+"_SUCCESS"]
	for v := inputs.first; v <= inputs.last; v++ {
		if complete && got == fmt.Sprintf("1,1,%d\r\n2,2,%[1]d\r\n", v*v) {
			return
		}
	}
	w.t.Errorf("wrong output: %s holds %q (complete: %t), want the square of a version in %v", folder, got, complete, inputs)
}

// publishing tells one publishing of a job's output from another.
func (w *world) publishing(job Job) string {
	success, _ := w.bucket.Stat(context.Background(), strings.TrimPrefix(job.Output.Path, "s3://lake/")+"/_SUCCESS")
	return success.Version
}

// An actor runs commands one after another.
type actor struct {
	*world
	name string
	dice *rand.Rand
}

func (a actor) oneIn(n int) bool { return a.dice.IntN(n) == 0 }

// spawn starts another actor, and returns the function that waits for it.
func (a actor) spawn(name string, act func(actor)) (wait func()) {
	child, done := actor{a.world, a.name + "/" + name, rand.New(rand.NewPCG(a.dice.Uint64(), 0))}, make(chan struct{})
	a.actors.Go(func() {
		defer close(done)
		act(child)
	})
	return func() { <-done }
}

type step struct {
	name string
	run  func(context.Context, Option) (Summary, error)
}

type outcome struct {
	Summary
	exit   int
	killed bool
	inputs span
}

// once runs a step as a process, which may be killed before any of its requests.
func (a actor) once(s step, mortal bool) (o outcome) {
	ctx, stop := context.WithCancelCause(context.Background())
	defer stop(nil)
	p := &process{Driver: a.bucket, order: &a.interleaver, name: a.name + " " + s.name, speed: 1, lifetime: math.MinInt / 2, nearby: a.oneIn(2), stop: stop}
	if mortal && a.oneIn(3) {
		p.lifetime = a.dice.IntN(90)
	}
	a.logf("%s starts", p.name)
	o.inputs.first = a.version.Load()
	summary, err := s.run(ctx, func(c *settings) { c.Dial = p.Dial })
	o.Summary, o.exit, o.killed, o.inputs.last = summary, ExitCode(err), p.killed, a.version.Load()
	a.logf("%s ends: %s %s %q", p.name, o.Status, o.Error, o.Warnings)
	return o
}

// retried runs a step until it is not killed.
func (a actor) retried(s step) outcome {
	for {
		if o := a.once(s, true); !o.killed {
			return o
		}
	}
}

func (a actor) mustSucceed(s step) {
	if o := a.retried(s); o.exit != 0 {
		a.t.Errorf("lost work: %s %s fails: %s", a.name, s.name, o.Error)
	}
}

// readsInputs runs a step that only a broken or a changing input may fail.
func (a actor) readsInputs(s step) outcome {
	o := a.retried(s)
	if o.exit != 0 && o.inputs.first == o.inputs.last && !isBroken(o.inputs.first) {
		a.t.Errorf("%s %s fails: %s", a.name, s.name, o.Error)
	}
	return o
}

func simulatedJob(output, ifExists string) Job {
	return Job{
		Left: Matrix{Paths: []string{"s3://lake/in.csv"}}, Right: Matrix{Ref: "left"},
		Output: Output{Path: "s3://lake/out" + output, Format: "csv", IfExists: ifExists},
		Engine: Engine{Memory: session.LeastMemory, Threads: 1, BlockSize: 64 << 10, WorkDir: "s3://lake/work"},
	}
}

func prepareStep(job Job) step {
	return step{"prepare", func(ctx context.Context, o Option) (Summary, error) { return Prepare(ctx, job, o) }}
}

func shardStep(job Job, i int) step {
	return step{fmt.Sprint("shard ", i), func(ctx context.Context, o Option) (Summary, error) { return RunShard(ctx, job, i, 2, o) }}
}

func commitStep(job Job) step {
	return step{"commit", func(ctx context.Context, o Option) (Summary, error) { return Commit(ctx, job, 2, o) }}
}

// rounds runs two days' rounds, and returns the check that no late step has undone them.
func (a actor) rounds() (verify func()) {
	oneOutput, published := a.oneIn(2), map[string]func(){}
	for day := range 2 {
		job := simulatedJob(fmt.Sprint(a.name, "/", day), []string{"error", "skip", "overwrite"}[a.dice.IntN(3)])
		if oneOutput {
			job = simulatedJob(a.name, "overwrite")
		} else if a.oneIn(4) {
			a.mustBeUnprepared(job)
		}
		if inputs, ok := (actor{a.world, fmt.Sprint(a.name, "/day", day), a.dice}).round(job); ok {
			published[job.Output.Path] = func() { a.verify(job, inputs) }
			a.verify(job, inputs)
		} else {
			delete(published, job.Output.Path) // a duplicate may have published a round that was then given up
		}
		if a.oneIn(4) {
			time.Sleep(time.Hour) // the leases of the killed run out
		}
	}
	return func() {
		for _, verify := range published {
			verify()
		}
	}
}

func (a actor) mustBeUnprepared(job Job) {
	for _, s := range []step{shardStep(job, 0), commitStep(job)} {
		if o := a.once(s, false); o.exit != 2 && o.Status != StatusSkipped {
			a.t.Errorf("not prepared: %s %s exits with %d", a.name, s.name, o.exit)
		}
	}
}

// round returns the inputs that the output may have, if it was published.
func (a actor) round(job Job) (inputs span, published bool) {
	prepared := a.readsInputs(prepareStep(job))
	if prepared.exit != 0 {
		a.mustBeUnprepared(job)
		return inputs, false
	}
	before := a.publishing(job)
	a.shards(job)
	if inputs = prepared.inputs; a.oneIn(4) {
		again := a.readsInputs(prepareStep(job))
		if again.exit != 0 {
			a.mustBeUnprepared(job)
			return inputs, false
		}
		// The shards must still count, unless the inputs differ or the day before's duplicate commit has published them.
		if again.inputs.last != inputs.first || a.publishing(job) != before {
			a.shards(job)
		}
		inputs = again.inputs
	}
	if a.oneIn(3) {
		a.spawn("duplicate", func(a actor) { a.once(commitStep(job), true) })
	}
	for range 1 + a.dice.IntN(2) {
		if o := a.retried(commitStep(job)); o.Status != StatusOK || o.Entries != 2 {
			a.t.Errorf("lost work: %s commit gives %s with %d entries: %s", a.name, o.Status, o.Entries, o.Error)
		}
	}
	return inputs, true
}

// shards runs both at once. Nobody waits for a duplicate, so it may end in a later round.
func (a actor) shards(job Job) {
	var waits []func()
	for i := range 2 {
		waits = append(waits, a.spawn("worker", func(a actor) { a.mustSucceed(shardStep(job, i)) }))
		if a.oneIn(3) {
			a.spawn("duplicate", func(a actor) { a.once(shardStep(job, i), true) })
		}
	}
	for _, wait := range waits {
		wait()
	}
}

// otherCommands builds block files and sweeps, for other outputs.
func (a actor) otherCommands() {
	for i := range a.dice.IntN(5) {
		job := simulatedJob(fmt.Sprint(a.name, i), "overwrite")
		switch a.dice.IntN(3) {
		case 0:
			a.readsInputs(prepareStep(job))
		case 1:
			a.readsInputs(step{"plan", func(ctx context.Context, o Option) (Summary, error) {
				f, err := Plan(ctx, job, o)
				return Summary{Status: f.Status, Error: fmt.Sprint(err)}, err
			}})
		default:
			if o := a.readsInputs(step{"run", func(ctx context.Context, o Option) (Summary, error) { return Run(ctx, job, o) }}); o.exit == 0 {
				a.verify(job, o.inputs)
			}
		}
	}
}
