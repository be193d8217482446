package main

import (
	"slices"

	"github.com/dustin/go-humanize/english"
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
	choices []string   // what completion offers for the first operand, in the place of files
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
	return slices.Concat(shardCommands(), []command{initCommand(), checkCommand()}, planCommands(), inspectCommands(), []command{
		generateCommand(), schemaCommand(), completionCommand(), helpCommand(),
	})
}

func commandNamed(name string) (command, error) {
	var names []string
	for _, cmd := range commands() {
		if cmd.name == name {
			return cmd, nil
		}
		names = append(names, cmd.name)
	}
	return command{}, usageError("%q is not a command: use %s", name, english.WordSeries(names, "or"))
}

// allFlags returns the flags that go with the command.
func (cmd command) allFlags() []cli.Flag {
	common := slices.DeleteFunc(commonFlags(), func(flag cli.Flag) bool { return flag.Names()[0] == "version" })
	return slices.Concat(cmd.flags, common)
}

// withJob completes a command whose one operand is a job file: it adds --set, and loads the job for do.
func (cmd command) withJob(do func(*cli.Context, pipeline.Job, *console) (result, error)) command {
	cmd.flags = append(slices.Clone(cmd.flags), &cli.StringSliceFlag{Name: "set", KeepSpace: true, Usage: "override a key of the job by `KEY=VALUE`; repeatable"})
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
	}.withJob(func(c *cli.Context, job pipeline.Job, out *console) (result, error) {
		warnings, err := pipeline.Review(c.Context, job, pipeline.WithWarnings(out.warn))
		summary := struct {
			Status   string   `json:"status"`
			Warnings []string `json:"warnings,omitempty"`
		}{pipeline.StatusOK, warnings}
		return result{value: summary, words: "The job is valid, and its inputs have the columns."}, err
	})
}

func schemaCommand() command {
	return command{
		name:    "schema",
		summary: "print the JSON Schema of a job, for editors",
		details: "An editor with a YAML language server then completes and checks a job that starts with the comment " +
			"# yaml-language-server: $schema=job.schema.json",
		example: "sage-pipe schema > job.schema.json",
		do: func(c *cli.Context, _ *console) (result, error) {
			if c.Args().Present() {
				return result{}, usageError("schema takes no file: to validate a job, use sage-pipe check")
			}
			schema, err := pipeline.JobSchema()
			return result{document: string(schema)}, err
		},
	}
}
