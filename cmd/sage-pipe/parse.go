package main

import (
	"context"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// The parser would otherwise answer --help itself, whatever the terminal's width.
func init() { cli.HelpFlag = nil }

var logFormats = []string{"text", "json"}

// commonFlags belong to no one command.
func commonFlags() []cli.Flag {
	return []cli.Flag{
		&cli.BoolFlag{Name: "json", Usage: "print the summary as JSON, even on a terminal"},
		&cli.BoolFlag{Name: "quiet", Aliases: []string{"q"}, Usage: "keep stderr for warnings and errors"},
		&cli.StringFlag{Name: "log-format", DefaultText: logFormats[0], Usage: "write stderr in `FORMAT`: text or json"},
		&cli.BoolFlag{Name: "help", Aliases: []string{"h"}, Usage: "print the help"},
		&cli.BoolFlag{Name: "version", Usage: "print the version"},
	}
}

func runCommand(ctx context.Context, args []string, out *console) (result, error) {
	if len(args) == 2 && args[0] == completeRequest {
		return result{document: completions(args[1])}, nil
	}
	line := split(args)
	// The common flags come first, since they say how to report a mistake in the rest.
	var help, showVersion bool
	err := parse(ctx, commonFlags(), line.common, func(c *cli.Context) error {
		help, showVersion = c.Bool("help"), c.Bool("version")
		out.json, out.quiet = out.json || c.Bool("json"), c.Bool("quiet")
		switch format := c.String("log-format"); {
		case format == "json":
			out.logAsJSON()
		case c.IsSet("log-format") && !slices.Contains(logFormats, format):
			return usageError("--log-format takes text or json, not %q", format)
		}
		return nil
	})
	switch {
	case err != nil:
		return result{}, err
	case help:
		return helpOn(line.operands[:min(1, len(line.operands))], out)
	case showVersion && len(line.operands) == 0:
		return result{document: versionLine()}, nil
	case showVersion:
		return result{}, usageError("--version takes no command (for a version of a Delta table, use --set left.version=N)")
	case line.unfinished != "":
		return result{}, usageError("%s needs a value", line.unfinished)
	case len(line.operands) == 0:
		return result{}, usageError("give a command, such as: sage-pipe run job.yaml")
	}
	cmd, err := commandNamed(line.operands[0])
	if err != nil {
		return result{}, err
	}
	var done result
	err = parse(ctx, cmd.flags, slices.Concat(line.own, []string{"--"}, line.operands[1:]), func(c *cli.Context) (err error) {
		done, err = cmd.do(c, out)
		return err
	})
	return done, err
}

// parse hands do the flags and operands of args, in which the flags come first.
func parse(ctx context.Context, flags []cli.Flag, args []string, do cli.ActionFunc) error {
	app := &cli.App{
		Flags: flags, Action: do, HideHelp: true, DisableSliceFlagSeparator: true,
		ExitErrHandler: func(*cli.Context, error) {}, // execute alone decides the exit code
		OnUsageError: func(_ *cli.Context, err error, _ bool) error {
			if name, unknown := strings.CutPrefix(err.Error(), "flag provided but not defined: -"); unknown {
				return unknownFlag(flags, name)
			}
			return usageError("%v", err)
		},
	}
	return app.RunContext(ctx, append([]string{"sage-pipe"}, args...))
}

// insteadOf holds what a command on a job takes in place of the flags that people try.
var insteadOf = map[string]string{
	"overwrite": "--set output.if_exists=overwrite",
	"force":     "--set output.if_exists=overwrite",
	"memory":    "--set engine.memory=SIZE",
	"threads":   "--set engine.threads=N",
	"output":    "--set output.path=PATH",
	"work-dir":  "--set engine.work_dir=PATH",
	"temp-dir":  "--set engine.temp_dir=PATH",
	"top-k":     "--set multiply.top_k=K",
	"dry-run":   "sage-pipe plan JOB, which writes no output",
}

func unknownFlag(known []cli.Flag, name string) error {
	if way, ok := insteadOf[strings.ReplaceAll(name, "_", "-")]; ok && flagNamed(known, "set") != nil {
		return usageError("this command has no flag %s: use %s", dashed(name), way)
	}
	return usageError("this command has no flag %s", dashed(name))
}

func usageError(format string, args ...any) error {
	return fault.Job.Errorf(format+" (see sage-pipe --help)", args...)
}

// commandLine is the arguments by kind. Flags may stand anywhere, but the parser takes none after an operand.
type commandLine struct {
	common, own []string // flags, with their values
	operands    []string // the command is the first
	unfinished  string   // a last flag that lacks its value
}

func split(args []string) (line commandLine) {
	for i := 0; i < len(args); i++ {
		arg := args[i]
		if arg == "--" {
			line.operands = append(line.operands, args[i+1:]...)
			break
		}
		if len(arg) < 2 || arg[0] != '-' {
			line.operands = append(line.operands, arg)
			continue
		}
		name, _, hasValue := strings.Cut(strings.TrimLeft(arg, "-"), "=")
		flag, kind := flagNamed(commonFlags(), name), &line.common
		if flag == nil {
			flag, kind = flagNamed(line.ownFlags(), name), &line.own
		}
		switch {
		case hasValue || flag == nil || !flag.TakesValue():
			*kind = append(*kind, arg)
		case i+1 == len(args):
			line.unfinished = arg
		default:
			*kind, i = append(*kind, arg, args[i+1]), i+1
		}
	}
	return line
}

// ownFlags returns the command's flags, or before it is named those of all commands.
func (line commandLine) ownFlags() (flags []cli.Flag) {
	for _, cmd := range commands() {
		if len(line.operands) == 0 || line.operands[0] == cmd.name {
			flags = append(flags, cmd.flags...)
		}
	}
	return flags
}

func flagNamed(flags []cli.Flag, name string) cli.DocGenerationFlag {
	for _, flag := range flags {
		if documented, ok := flag.(cli.DocGenerationFlag); ok && slices.Contains(flag.Names(), name) {
			return documented
		}
	}
	return nil
}

func dashed(name string) string { return "--"[:min(2, len(name))] + name }
