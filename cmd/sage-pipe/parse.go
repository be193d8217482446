package main

import (
	"context"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

func commonFlags() []cli.Flag {
	return []cli.Flag{&cli.BoolFlag{Name: "json", DisableDefaultText: true, Usage: "print the summary as one line of JSON, even on a terminal"}}
}

func runCommand(ctx context.Context, args []string, out *console) (done result, err error) {
	args, err = flagsFirst(args)
	// A mistake in the command line must be answered in JSON too, and it stops the parser.
	out.json = out.json || slices.Contains(args, "--json")
	if err != nil {
		return done, err
	}
	app := &cli.App{
		Name:                      "sage-pipe",
		HelpName:                  "sage-pipe",
		Usage:                     "multiply sparse matrices that need not fit in memory",
		Description:               "sage-pipe run job.yaml",
		Version:                   version(),
		Action:                    refuseCommand,
		OnUsageError:              refuseFlags,
		ExitErrHandler:            func(*cli.Context, error) {}, // execute alone decides the exit code
		DisableSliceFlagSeparator: true,
		Writer:                    out.stdout,
		ErrWriter:                 out.stderr,
	}
	for _, cmd := range commands() {
		app.Commands = append(app.Commands, &cli.Command{
			Name: cmd.name, Usage: cmd.summary, UsageText: "sage-pipe " + cmd.name + " " + cmd.usage, Description: cmd.details + "\n\n" + cmd.example,
			Flags: slices.Concat(cmd.flags, commonFlags()), HideHelpCommand: true, OnUsageError: refuseFlags,
			Action: func(c *cli.Context) (err error) {
				done, err = cmd.do(c, out)
				return err
			},
		})
	}
	err = app.RunContext(ctx, append([]string{app.Name}, args...))
	if _, unknownTopic := err.(cli.ExitCoder); unknownTopic { //nolint:errorlint // only the library's own, unwrapped error
		return done, usageError("%v", err)
	}
	return done, err
}

func refuseCommand(c *cli.Context) error {
	if !c.Args().Present() {
		return usageError("give a command, such as: sage-pipe run job.yaml")
	}
	var names []string
	for _, cmd := range commands() {
		names = append(names, cmd.name)
	}
	return usageError("%q is not a command: use %s", c.Args().First(), strings.Join(names, ", "))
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
	flags := commonFlags()
	for _, cmd := range commands() {
		flags = append(flags, cmd.flags...)
	}
	return slices.ContainsFunc(flags, func(flag cli.Flag) bool {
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
