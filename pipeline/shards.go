package pipeline

import (
	"context"
	"encoding/json"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/shards"
)

// RunShard computes one of n shares of a job, counted from 0, into its work_dir. It
// takes the inputs that [Prepare] pinned for this job and output, and reads no others.
// [Commit] publishes the shards,
// and one that starts after that is skipped.
func RunShard(ctx context.Context, job Job, shard, n int, options ...Option) (Summary, error) {
	return summarize(job, options, func(s *session.Session, job graph.Job) (Summary, error) {
		if n > 0 && (shard < 0 || shard >= n) {
			return Summary{}, fault.Job.Errorf("there is no shard %d of %d (count from 0 to %d)", shard, n, n-1)
		}
		round, err := shards.Join(ctx, s, job, n)
		if err != nil {
			return Summary{}, err
		}
		defer round.Close()
		result, err := round.RunShard(ctx, shard)
		return roundSummary(result), err
	})
}

// Commit publishes the n shards of a job as one ordered dataset, or names those missing.
// Repeated, it gives the same summary, until the output changes or the job is prepared again.
func Commit(ctx context.Context, job Job, n int, options ...Option) (Summary, error) {
	return summarize(job, options, func(s *session.Session, job graph.Job) (Summary, error) {
		round, err := shards.Join(ctx, s, job, n)
		if err != nil {
			return Summary{}, err
		}
		defer round.Close()
		result, err := round.Commit(ctx, func(r shards.Result) ([]byte, error) {
			recorded := roundSummary(r)
			recorded.Output, recorded.Warnings = job.Output.Path, s.Warnings()
			return json.Marshal(recorded)
		})
		if result.Receipt != nil {
			return repeatedSummary(result)
		}
		return roundSummary(result), err
	})
}

func roundSummary(r shards.Result) Summary {
	summary := newSummary(r.Result, r.Usage)
	summary.Seconds.Multiply = r.Seconds
	return summary
}

// repeatedSummary returns the summary of the commit that published the round.
func repeatedSummary(r shards.Result) (summary Summary, err error) {
	if err := json.Unmarshal(r.Receipt, &summary); err != nil {
		return Summary{}, fault.Storage.Errorf("the receipt in %s holds no summary (run prepare again, then the shards): %w", r.Usage.Folder, err)
	}
	summary.WorkDir.Entry, summary.Seconds = r.Usage.Folder, Seconds{}
	return summary, nil
}
