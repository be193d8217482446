package main

import (
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

// command is a row of the table from which parsing, help and completion follow.
type command struct {
	name    string
	usage   string     // what follows the name, such as "JOB [--shard I/N]"
	summary string     // a few words for the list of commands
	details string     // for its own help; it is wrapped, so break lines only between paragraphs
	example string     // whole command lines
	flags   []cli.Flag // besides commonFlags; numbers are best taken as text, for the parser reads 010 as octal
	do      action
}

// action does a command's work. Beside an error, only a value that is a [pipeline.Summary] is printed.
type action func(c *cli.Context, out *console) (result, error)

// result is what a command has to tell.
type result struct {
	value    any    // the line of JSON; it has a "status"
	words    string // what was done, for people, on stderr
	report   string // text that is the command's very purpose: on stdout, or on stderr if that gets JSON
	document string // a file's content: all that stdout gets, wherever it leads
}

func commands() []command {
	return slices.Concat(shardCommands(), []command{checkCommand()}, planCommands(), inspectCommands(), []command{generateCommand()})
}

// withJob completes a command whose one operand is a job file: it adds --set, and loads the job for do.
func (cmd command) withJob(do func(*cli.Context, pipeline.Job, *console) (result, error)) command {
	cmd.flags = append(slices.Clone(cmd.flags), &cli.StringSliceFlag{Name: "set", KeepSpace: true, Usage: "override one of the job's keys with `KEY=VALUE`"})
	cmd.do = func(c *cli.Context, out *console) (result, error) {
		if c.NArg() != 1 {
			return result{}, usageError("%s takes one job file, not %d", cmd.name, c.NArg())
		}
		job, err := pipeline.LoadJob(c.Args().First(), c.StringSlice("set")...)
		if err != nil {
			return result{}, err
		}
		return do(c, job, out)
	}
	return cmd
}

func checkCommand() command {
	return command{
		name:    "check",
		usage:   "JOB",
		summary: "validate a job, and that its inputs have the columns",
		example: "sage-pipe check job.yaml --set left.path=orders/2024/",
	}.withJob(func(c *cli.Context, job pipeline.Job, _ *console) (result, error) {
		passed := result{value: map[string]string{"status": pipeline.StatusOK}, words: "The job is valid, and its inputs have the columns."}
		return passed, pipeline.Check(c.Context, job)
	})
}
