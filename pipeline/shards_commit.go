package pipeline

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const (
	receiptTime     = 10 * time.Second // what a commit may spend on its receipt, even if it is being stopped
	mostNamedRanges = 20
)

// Commit publishes the n shards of a job as one ordered dataset, or names those missing.
// Repeated, it gives the same summary, until the output changes or the job is prepared again.
func Commit(ctx context.Context, job Job, n int, options ...Option) (Summary, error) {
	r := newRun(job, options)
	return r.summarize(func(time.Time) error {
		return r.withRound(ctx, n, func(r *round) error { return r.commit(ctx) })
	})
}

func (r *round) commit(ctx context.Context) error {
	if done, err := r.committed(ctx); err != nil {
		return err
	} else if done {
		return r.repeatCommit(ctx)
	}
	r.output.Inputs = append(r.output.Inputs, localFiles(ctx, r.output.Inputs)...)
	if err := r.withShards(ctx, func(s *slicer, shards [][]engine.Share) error { return r.publishShards(ctx, s, shards) }); err != nil {
		if done, _ := r.committed(ctx); done { // by a rival, meanwhile
			return r.repeatCommit(ctx)
		}
		return err
	}
	if r.summary.Status == StatusSkipped {
		return nil
	}
	if err := r.putReceipt(ctx); err != nil {
		r.addWarning(fmt.Sprintf("the output is published, but a repeated commit will not know that: %v", err))
	}
	r.sweep(ctx, r.entry)
	return nil
}

// localFiles returns what local paths still lead to, since a link among their files may lead into the output.
func localFiles(ctx context.Context, paths []string) (files []string) {
	for _, path := range paths {
		if store.IsURL(path) {
			continue
		}
		found, _ := store.Local{}.Find(ctx, []string{path}, func(string) bool { return true }) // an input may be gone
		for _, file := range found.Files {
			files = append(files, file.Path)
		}
	}
	return files
}

func (r *round) putReceipt(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), receiptTime)
	defer cancel()
	summary, err := json.Marshal(r.summary)
	if err != nil {
		return err
	}
	return r.entry.PutReceipt(ctx, r.manifest, workdir.Receipt{Shards: r.n, Summary: summary}, r.output.Path, r.summary.Bytes)
}

func (r *round) repeatCommit(ctx context.Context) error {
	var earlier Summary
	if err := json.Unmarshal(r.receipt.Summary, &earlier); err != nil {
		return fault.Storage.Errorf("the receipt in %s holds no summary (run prepare again, then the shards): %w", r.entry.Folder(), err)
	}
	earlier.Output, earlier.WorkDir.Entry, earlier.Seconds = r.summary.Output, r.entry.Folder(), Seconds{}
	r.summary = earlier
	r.sweep(ctx, r.entry)
	return nil
}

func (r *round) publishShards(ctx context.Context, s *slicer, shards [][]engine.Share) error {
	checkpoints, err := s.finished(ctx, slices.Concat(shards...), "its shard counts as missing")
	if err != nil {
		return err
	}
	var missing []int
	rest := checkpoints
	for i, shard := range shards {
		if slices.Contains(rest[:len(shard)], nil) {
			missing = append(missing, i)
		}
		rest = rest[len(shard):]
	}
	if missing != nil {
		return fault.Job.Errorf("of %d shards, these are missing: %s%s (run each with --shard I/%d and the same job)",
			r.n, nameRanges(missing), r.likelyCause(ctx, s.generation, checkpoints), r.n)
	}
	r.summary.WorkDir.Slices, r.summary.WorkDir.ReusedSlices = len(checkpoints), len(checkpoints)
	return s.publish(ctx, checkpoints)
}

// likelyCause says why shards that have run may not count, if the entry shows a reason.
func (r *round) likelyCause(ctx context.Context, g *workdir.Generation, found []*workdir.Checkpoint) string {
	switch n, otherPlan := g.Strays(ctx, found); {
	case n != 0 && n != r.n:
		return fmt.Sprintf("; some were run as I/%d", n)
	case r.receipt != nil && r.receipt.Shards != r.n:
		return fmt.Sprintf("; the job was committed with --shards %d", r.receipt.Shards)
	case r.receipt != nil:
		return "; an earlier commit used them up, and the output has changed since"
	case otherPlan:
		return "; some were run with other multiply or output keys"
	case r.manifest.Rebuilt:
		return "; the block files were built again, which voids any shard from before"
	}
	return ""
}

// nameRanges spells ascending numbers as "0-3, 7", and counts those that would make it long.
func nameRanges(numbers []int) string {
	var names []string
	for len(numbers) > 0 {
		if len(names) == mostNamedRanges {
			return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(numbers))
		}
		name, n := strconv.Itoa(numbers[0]), 1
		for n < len(numbers) && numbers[n] == numbers[0]+n {
			n++
		}
		if n > 1 {
			name += "-" + strconv.Itoa(numbers[n-1])
		}
		names, numbers = append(names, name), numbers[n:]
	}
	return strings.Join(names, ", ")
}
