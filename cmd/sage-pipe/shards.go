package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

func shardCommands() []command {
	return []command{
		command{
			name:    "run",
			usage:   "JOB [--shard I/N]",
			flags:   []cli.Flag{&cli.StringFlag{Name: "shard", Usage: "compute only share `I/N`, I from 0, after prepare"}},
			summary: "multiply left by right, and write the output",
			example: "sage-pipe run job.yaml --set engine.memory=2GiB",
		}.withJob(runJob),
		command{
			name:    "prepare",
			usage:   "JOB",
			summary: "build a job's block files, for later runs",
			example: "sage-pipe prepare job.yaml --set engine.work_dir=work/",
		}.withJob(prepareJob),
		command{
			name:    "commit",
			usage:   "JOB --shards N",
			flags:   []cli.Flag{&cli.StringFlag{Name: "shards", Usage: "the number `N` of shards"}},
			summary: "publish the output once all shards are there",
			example: "sage-pipe commit job.yaml --shards 8",
		}.withJob(commitJob),
	}
}

func runJob(c *cli.Context, job pipeline.Job, out *console) (result, error) {
	if c.IsSet("shard") {
		return runShard(c, job, out)
	}
	summary, err := pipeline.Run(c.Context, job, out.options()...)
	return result{value: summary, words: describe(summary)}, err
}

func runShard(c *cli.Context, job pipeline.Job, out *console) (result, error) {
	index, count, _ := strings.Cut(c.String("shard"), "/")
	i, badIndex := strconv.Atoi(index)
	n, badCount := strconv.Atoi(count)
	if badIndex != nil || badCount != nil {
		return result{}, usageError("--shard takes I/N, such as 0/8, not %q", c.String("shard"))
	}
	s, err := pipeline.RunShard(c.Context, job, i, n, out.options()...)
	words := fmt.Sprintf("Shard %d/%d is ready for commit, with %s in %s.", i, n, counted(s.Entries, "entry"), counted(s.Rows, "row"))
	if s.Status == pipeline.StatusSkipped {
		words = fmt.Sprintf("Skipped shard %d/%d: %s already exists.", i, n, s.Output)
	}
	return result{value: s, words: words}, err
}

func commitJob(c *cli.Context, job pipeline.Job, out *console) (result, error) {
	n, err := strconv.Atoi(c.String("shards"))
	if err != nil {
		return result{}, usageError("commit needs the number of shards, such as --shards 8")
	}
	summary, err := pipeline.Commit(c.Context, job, n, out.options()...)
	return result{value: summary, words: describe(summary)}, err
}

func prepareJob(c *cli.Context, job pipeline.Job, out *console) (result, error) {
	summary, err := pipeline.Prepare(c.Context, job, out.options()...)
	return result{value: summary, words: describePrepared(summary)}, err
}

func describe(s pipeline.Summary) string {
	if s.Status == pipeline.StatusSkipped {
		return fmt.Sprintf("Skipped: %s already exists.", s.Output)
	}
	text := fmt.Sprintf("Wrote %s in %s to %s (%s, %s).\n%s in %.2f s, with %s of memory at the peak.",
		counted(s.Entries, "entry"), counted(s.Rows, "row"), s.Output, counted(s.Files, "file"), size(s.Bytes),
		counted(s.Products, "product"), s.Seconds.Total, size(s.PeakMemoryBytes))
	if s.Method == pipeline.MethodPruned {
		text += fmt.Sprintf("\nPruning formed %s of the products.", humanize.Comma(s.FormedProducts))
	}
	if s.SpilledBytes > 0 {
		text += fmt.Sprintf("\nSpilled %s, with right in %s.", size(s.SpilledBytes), counted(int64(s.Panels), "panel"))
	}
	if use := s.WorkDir; use.ReusedSlices > 0 {
		text += fmt.Sprintf("\nResumed with %d of %s finished, from %s.", use.ReusedSlices, counted(int64(use.Slices), "slice"), use.Entry)
	} else if use.ReusedInputs {
		text += fmt.Sprintf("\nReused the block files in %s.", use.Entry)
	}
	if s.SkippedNulls > 0 {
		text += fmt.Sprintf("\nLeft out %s with a null.", counted(s.SkippedNulls, "entry"))
	}
	if s.SkippedLines > 0 {
		text += fmt.Sprintf("\nPassed over %s of text without an entry.", counted(s.SkippedLines, "line"))
	}
	return text
}

func describePrepared(s pipeline.Summary) string {
	if s.WorkDir.ReusedInputs {
		return fmt.Sprintf("The block files in %s (%s) are up to date.", s.WorkDir.Entry, size(s.WorkDir.Bytes))
	}
	return fmt.Sprintf("Stored the block files in %s (%s) in %.2f s.", s.WorkDir.Entry, size(s.WorkDir.Bytes), s.Seconds.Total)
}
