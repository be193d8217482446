package shards

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/output"
)

const mostNamedRanges = 20

// A commit may spend so long on its receipt, even if it is being stopped.
const receiptTime = 10 * time.Second

var errRivalFirst = errors.New("another commit has published the round")

// Describe returns the summary of a commit, which is kept for any that repeats it.
type Describe func(Result) ([]byte, error)

// Commit publishes the shards, or names those that are missing.
func (r *Round) Commit(ctx context.Context, describe Describe) (Result, error) {
	receipt, committed, err := r.receipt(ctx)
	if err != nil {
		return Result{}, err
	}
	if !committed {
		r.output.Inputs = append(r.output.Inputs, localFiles(ctx, r.output.Inputs)...)
		result, err := r.withSlices(ctx, func(s output.Slicer, shards [][]engine.Share) (output.Result, error) {
			checkpoints, err := r.finished(ctx, s, shards, receipt)
			if err != nil {
				return output.Result{}, err
			}
			expected, err := s.Expect(ctx, checkpoints)
			if err != nil {
				return output.Result{}, err
			}
			expected.Slices, expected.ReusedSlices = len(checkpoints), len(checkpoints)
			s.Output.Options.Confirm = func(ctx context.Context) error { return r.confirm(ctx, receipt, checkpoints, expected, describe) }
			result, err := s.Publish(ctx, checkpoints)
			result.Slices, result.ReusedSlices = expected.Slices, expected.ReusedSlices
			return result, err
		})
		if err == nil && !result.Skipped {
			r.record(ctx, result, describe)
			return result, nil
		}
		var unknown error
		if receipt, committed, unknown = r.receipt(ctx); !committed { // a rival may have done it meanwhile
			if errors.Is(err, errRivalFirst) {
				err = cmp.Or(unknown, fault.Storage.Errorf("%w, and the output has changed since", err))
			} else if err == nil {
				output.ClearLock(ctx, r.session, r.job)
			}
			return result, err
		}
	}
	output.ClearLock(ctx, r.session, r.job)
	r.folder.Finish(ctx)
	return Result{Usage: r.folder.Usage, Receipt: receipt.Summary}, nil
}

// confirm runs under the output's lock. It stops a commit that has stood still while another published this round
// or a later one, and otherwise records what is about to be published. Earlier is the receipt that it found at its start, if any.
func (r *Round) confirm(ctx context.Context, earlier *workdir.Receipt, checkpoints []*workdir.Checkpoint, expected output.Result, describe Describe) error {
	if receipt, committed, err := r.receipt(ctx); err != nil {
		return err
	} else if committed || receipt != nil && (earlier == nil || receipt.Output != earlier.Output) {
		return errRivalFirst
	}
	if current, err := r.folder.IsCurrent(ctx, r.pinned); err != nil {
		return err
	} else if !current {
		return fault.Job.Errorf("the job was prepared again during this commit, so nothing is published (run the new round's shards, then commit)")
	}
	summary, err := describe(Result{Result: expected, Usage: r.folder.Usage})
	if err != nil {
		return err
	}
	return r.folder.Announce(ctx, r.pinned.Manifest, workdir.Receipt{Shards: r.n, Summary: summary}, r.output.Path, checkpoints, expected.Bytes)
}

// record writes the receipt of a commit that has published the round.
func (r *Round) record(ctx context.Context, result Result, describe Describe) {
	recording, cancel := context.WithTimeout(context.WithoutCancel(ctx), receiptTime)
	defer cancel()
	summary, err := describe(result)
	if err == nil {
		err = r.folder.PutReceipt(recording, r.pinned.Manifest, workdir.Receipt{Shards: r.n, Summary: summary}, r.output.Path, result.Bytes)
	}
	if err != nil { // no sweep, or the intent would go too
		r.session.Warnf("the output is published, but its shards stay in engine.work_dir until a commit is repeated: %v", err)
		return
	}
	r.folder.Finish(ctx)
}

// finished returns the shards' checkpoints, if it finds all. The receipt, which may be nil, only explains a failure.
func (r *Round) finished(ctx context.Context, s output.Slicer, shards [][]engine.Share, receipt *workdir.Receipt) ([]*workdir.Checkpoint, error) {
	checkpoints, err := s.Finished(ctx, slices.Concat(shards...), "its shard counts as missing")
	if err != nil {
		return nil, err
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
		return nil, fault.Job.Errorf("of %d shards, these are missing: %s%s (run each with --shard I/%d and the same job)",
			s.Shards, nameRanges(missing), r.likelyCause(ctx, s, checkpoints, receipt), s.Shards)
	}
	return checkpoints, nil
}

// likelyCause says why shards that have run may not count, if the work_dir shows a reason.
func (r *Round) likelyCause(ctx context.Context, s output.Slicer, found []*workdir.Checkpoint, receipt *workdir.Receipt) string {
	switch n, _ := s.Generation.OtherCheckpoints(ctx, found); {
	case n != 0 && n != s.Shards:
		return fmt.Sprintf("; some were run as I/%d", n)
	case receipt != nil && receipt.Shards != s.Shards:
		return fmt.Sprintf("; the job was committed with --shards %d", receipt.Shards)
	case receipt != nil:
		return "; an earlier commit used them up, and the output has changed since"
	case r.pinned.Replaced:
		return "; the block files were built again, which voids any shard from before"
	}
	return ""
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
