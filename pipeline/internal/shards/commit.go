package shards

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/output"
)

const mostNamedRanges = 20

// publish makes the output of the shards' checkpoints, if it finds all. The receipt, which may be nil, only explains a failure.
func publish(ctx context.Context, s output.Slicer, shards [][]engine.Share, receipt *workdir.Receipt) (output.Result, error) {
	checkpoints, err := s.Finished(ctx, slices.Concat(shards...), "its shard counts as missing")
	if err != nil {
		return output.Result{}, err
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
		return output.Result{}, fault.Job.Errorf("of %d shards, these are missing: %s%s (run each with --shard I/%d and the same job)",
			s.Shards, nameRanges(missing), likelyCause(ctx, s, checkpoints, receipt), s.Shards)
	}
	result, err := s.Publish(ctx, checkpoints)
	result.Slices, result.ReusedSlices = len(checkpoints), len(checkpoints)
	return result, err
}

// likelyCause says why shards that have run may not count, if the work_dir shows a reason.
func likelyCause(ctx context.Context, s output.Slicer, found []*workdir.Checkpoint, receipt *workdir.Receipt) string {
	switch n, otherOutput := s.Generation.OtherCheckpoints(ctx, found); {
	case n != 0 && n != s.Shards:
		return fmt.Sprintf("; some were run as I/%d", n)
	case receipt != nil && receipt.Shards != s.Shards:
		return fmt.Sprintf("; the job was committed with --shards %d", receipt.Shards)
	case receipt != nil:
		return "; an earlier commit used them up, and the output has changed since"
	case otherOutput:
		return "; some were run with other multiply or output keys"
	case s.Generation.Manifest.Rebuilt:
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
