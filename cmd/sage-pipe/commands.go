package main

import (
	"context"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/pipeline"
)

const example = `A job is a YAML file. This one counts the buyers that each two items share:

   left:
     path: orders/
     columns: {row: item_id, col: user_id}
   right: left.T
   output:
     path: related/

   sage-pipe run job.yaml --set engine.memory=2GiB --set output.if_exists=overwrite

Exit codes: 0 done or skipped, 1 a bug, 2 wrong job or command line, 3 wrong data,
4 out of disk or memory, 5 storage failed, 130 and 143 stopped by a signal.`

var jsonFlag = &cli.BoolFlag{Name: "json", DisableDefaultText: true, Usage: "print the summary as one line of JSON, even on a terminal"}

var jobFlags = []cli.Flag{
	&cli.StringSliceFlag{Name: "set", KeepSpace: true, Usage: "override one of the job's keys with `KEY=VALUE`"},
	jsonFlag,
}

func runCommand(ctx context.Context, args []string, out *console) error {
	args, err := flagsFirst(args)
	// A mistake in the command line must be answered in JSON too, and it stops the parser.
	out.json = out.json || slices.Contains(args, "--json")
	if err != nil {
		return err
	}
	app := &cli.App{
		Name:        "sage-pipe",
		HelpName:    "sage-pipe",
		Usage:       "multiply sparse matrices that need not fit in memory",
		UsageText:   "sage-pipe COMMAND JOB [--set KEY=VALUE]... [--json]\nsage-pipe generate KIND OUTPUT --scale N [options]",
		Description: example,
		Version:     version(),
		Commands: []*cli.Command{
			jobCommand("run", "multiply left by right, and write the output", out, runJob),
			jobCommand("check", "validate a job, and that its inputs exist and have the columns", out, checkJob),
			jobCommand("prepare", "build a job's block files in engine.work_dir, for later runs", out, prepareJob),
			generateCommand(out),
		},
		Action:                    refuseCommand,
		OnUsageError:              refuseFlags,
		ExitErrHandler:            func(*cli.Context, error) {}, // execute alone decides the exit code
		DisableSliceFlagSeparator: true,
		Writer:                    out.stdout,
		ErrWriter:                 out.stderr,
	}
	err = app.RunContext(ctx, append([]string{app.Name}, args...))
	if _, unknownTopic := err.(cli.ExitCoder); unknownTopic { //nolint:errorlint // only the library's own, unwrapped error
		return usageError("%v", err)
	}
	return err
}

func jobCommand(name, usage string, out *console, do func(context.Context, pipeline.Job, *console) error) *cli.Command {
	return &cli.Command{
		Name:            name,
		Usage:           usage,
		UsageText:       "sage-pipe " + name + " JOB [--set KEY=VALUE]... [--json]",
		Description:     example,
		Flags:           jobFlags,
		HideHelpCommand: true,
		OnUsageError:    refuseFlags,
		Action: func(c *cli.Context) error {
			out.json = out.json || c.Bool("json")
			if c.NArg() != 1 {
				return usageError("%s takes one job file, not %d", name, c.NArg())
			}
			job, err := pipeline.LoadJob(c.Args().First(), c.StringSlice("set")...)
			if err != nil {
				return err
			}
			return do(c.Context, job, out)
		},
	}
}

func runJob(ctx context.Context, job pipeline.Job, out *console) error {
	summary, err := pipeline.Run(ctx, job, out.options()...)
	out.summary = &summary
	return err
}

func prepareJob(ctx context.Context, job pipeline.Job, out *console) error {
	summary, err := pipeline.Prepare(ctx, job, out.options()...)
	out.summary, out.prepared = &summary, true
	return err
}

func checkJob(ctx context.Context, job pipeline.Job, out *console) error {
	err := pipeline.Check(ctx, job)
	out.checked = err == nil
	return err
}

func refuseCommand(c *cli.Context) error {
	if !c.Args().Present() {
		return usageError("give a command, such as: sage-pipe run job.yaml")
	}
	return usageError("%q is not a command: use run, check, prepare or generate", c.Args().First())
}

func refuseFlags(_ *cli.Context, err error, _ bool) error { return usageError("%v", err) }

func usageError(format string, args ...any) error {
	return fault.Job.Errorf(format+" (see sage-pipe --help)", args...)
}

// flagsFirst orders args as command, flags, operands: the parser takes no flag after an operand.
func flagsFirst(args []string) ([]string, error) {
	var flags, operands []string
	for i := 0; i < len(args); i++ {
		switch arg := args[i]; {
		case arg == "--":
			operands, i = append(operands, args[i+1:]...), len(args)
		case len(arg) < 2 || arg[0] != '-':
			operands = append(operands, arg)
		case !takesValue(arg):
			flags = append(flags, arg)
		case i+1 == len(args):
			return args, usageError("%s needs a value", arg)
		default:
			flags, i = append(flags, arg, args[i+1]), i+1
		}
	}
	if len(operands) == 0 {
		return flags, nil
	}
	if slices.Contains(flags, "--help") || slices.Contains(flags, "-h") {
		return []string{operands[0], "--help"}, nil // the parser would take a job for a help topic
	}
	return slices.Concat(operands[:1], flags, []string{"--"}, operands[1:]), nil
}

func takesValue(arg string) bool {
	return slices.ContainsFunc(slices.Concat(jobFlags, generateFlags), func(flag cli.Flag) bool {
		documented, ok := flag.(cli.DocGenerationFlag)
		return ok && documented.TakesValue() && slices.Contains(flag.Names(), strings.TrimLeft(arg, "-"))
	})
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
