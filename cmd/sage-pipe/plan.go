package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

func planCommands() []command {
	return []command{command{
		name:    "plan",
		usage:   "JOB",
		summary: "count a job's products, and write no output",
		example: "sage-pipe plan job.yaml",
	}.withJob(planJob)}
}

func planJob(c *cli.Context, job pipeline.Job, out *console) (result, error) {
	f, err := pipeline.Plan(c.Context, job, out.options()...)
	report := fmt.Sprintf("Left has %s and right has %s, which make %s.",
		counted(f.LeftEntries, "entry"), counted(f.RightEntries, "entry"), counted(f.Products, "product"))
	return result{value: f, report: report}, err
}
