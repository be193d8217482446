package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

func shardCommands() []command {
	return []command{
		command{
			name:    "run",
			usage:   "JOB",
			summary: "multiply left by right, and write the output",
			example: "sage-pipe run job.yaml --set engine.memory=2GiB",
		}.withJob(runJob),
		command{
			name:    "prepare",
			usage:   "JOB",
			summary: "build a job's block files, for later runs",
			example: "sage-pipe prepare job.yaml --set engine.work_dir=work/",
		}.withJob(prepareJob),
	}
}

func runJob(c *cli.Context, job pipeline.Job, out *console) (result, error) {
	summary, err := pipeline.Run(c.Context, job, out.options()...)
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
	return text
}

func describePrepared(s pipeline.Summary) string {
	if s.WorkDir.ReusedInputs {
		return fmt.Sprintf("The block files in %s (%s) are up to date.", s.WorkDir.Entry, size(s.WorkDir.Bytes))
	}
	return fmt.Sprintf("Stored the block files in %s (%s) in %.2f s.", s.WorkDir.Entry, size(s.WorkDir.Bytes), s.Seconds.Total)
}
