package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

func initCommand() command {
	return command{
		name:    "init",
		usage:   "PATH [JOB]",
		summary: "write a starter job from an input's columns",
		details: "PATH is a file, folder, bucket URL, or glob in quotes. JOB is job.yaml by default, and is never replaced. " +
			"Unless the columns are given or follow a convention, the job has the likeliest ones, marked as a guess.",
		example: "sage-pipe init orders.parquet",
		flags:   []cli.Flag{columnsFlag()},
		do:      initJob,
	}
}

func initJob(c *cli.Context, out *console) (result, error) {
	if c.NArg() < 1 || c.NArg() > 2 {
		return result{}, usageError("init takes one input, and then perhaps a name for the job: put a glob in quotes")
	}
	jobPath := "job.yaml"
	if c.NArg() == 2 {
		jobPath = c.Args().Get(1)
	}
	columns, err := pickedColumns(c)
	if err != nil {
		return result{}, err
	}
	starter, err := pipeline.WriteStarterWithColumns(c.Context, c.Args().First(), columns, jobPath, out.options()...)
	if err != nil && c.IsSet("columns") {
		err = inspectError{err}
	}
	next := "Look it over"
	if starter.Guessed {
		next = "How it reads the columns is a guess: check that"
	}
	if starter.Warning != "" {
		next = starter.Warning + "\n" + next
	}
	words := fmt.Sprintf("Wrote %s, which multiplies left by %s.\n%s, then start it with sage-pipe run.", jobPath, starter.Right, next)
	return result{value: starter, words: words}, err
}
