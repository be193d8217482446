package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

// Numbers are taken as text: the parser would read 010 as octal, and its errors give no advice.
var generateFlags = []cli.Flag{
	&cli.StringFlag{Name: "scale", Usage: "the matrix has 2^`N` rows and columns (required)"},
	&cli.StringFlag{Name: "edge-factor", DefaultText: "8 for ssca, else 16", Usage: "write `E` entries for each row, on average"},
	&cli.StringFlag{Name: "seed", DefaultText: "0", Usage: "the same `S` gives the same entries"},
	&cli.BoolFlag{Name: "weights", DisableDefaultText: true, Usage: "add a column of values, uniform in [0.5, 1.5)"},
	&cli.BoolFlag{Name: "permute", Value: true, Usage: "scatter the ids; --permute=false leaves the heavy ones near 0"},
	&cli.BoolFlag{Name: "overwrite", DisableDefaultText: true, Usage: "replace an output that sage-pipe wrote"},
	&cli.StringFlag{Name: "threads", DefaultText: "all", Usage: "use up to `T` threads"},
	&cli.StringFlag{Name: "memory", DefaultText: "half of the machine's", Usage: "stay within `SIZE`, such as 128MiB"},
}

func generateCommand() command {
	return command{
		name:    "generate",
		usage:   "KIND OUTPUT --scale N",
		summary: "write a random matrix, for tests and benchmarks",
		details: "Writes 2^N × E random entries (R-MAT) as Parquet, unsorted and with their duplicates. " +
			"KIND is graph500, ssca or er. OUTPUT is a folder, or one file if it ends in .parquet.",
		example: "sage-pipe generate graph500 graph.parquet --scale 20 --weights",
		flags:   generateFlags,
		choices: []string{"graph500", "ssca", "er"},
		do: func(c *cli.Context, out *console) (result, error) {
			matrix, err := randomMatrix(c)
			if err != nil {
				return result{}, err
			}
			generated, err := pipeline.Generate(c.Context, matrix, out.options()...)
			if err != nil {
				return result{}, flagError{err}
			}
			return result{value: generated, words: describeGenerated(generated)}, nil
		},
	}
}

func randomMatrix(c *cli.Context) (m pipeline.RandomMatrix, err error) {
	if c.NArg() != 2 {
		return m, usageError("generate takes a kind and an output, such as: sage-pipe generate graph500 graph.parquet --scale 20")
	}
	if !c.IsSet("scale") {
		return m, usageError("generate needs --scale N, for a matrix of 2^N rows")
	}
	number := func(flag string, least, most uint64) uint64 {
		n, wrong := strconv.ParseUint(c.String(flag), 10, 64)
		if err == nil && c.IsSet(flag) && (wrong != nil || n < least || n > most) {
			err = usageError("--%s takes a whole number from %d, not %q", flag, least, c.String(flag))
		}
		return n
	}
	m = pipeline.RandomMatrix{
		Kind: c.Args().Get(0), Path: c.Args().Get(1),
		Scale: int(number("scale", 1, math.MaxInt)), EdgeFactor: int(number("edge-factor", 1, math.MaxInt)),
		Seed:    number("seed", 0, math.MaxUint64),
		Weights: c.Bool("weights"), NoPermute: !c.Bool("permute"), Overwrite: c.Bool("overwrite"),
		Engine: pipeline.Engine{Threads: int(number("threads", 1, math.MaxInt))},
	}
	if err == nil {
		m.Engine.Memory, err = memoryOf(c)
	}
	return m, err
}

// flagError names generate's flags where an error names a job's keys.
type flagError struct{ error }

func (e flagError) Unwrap() error { return e.error }

func (e flagError) Error() string {
	return strings.NewReplacer(
		"set output.if_exists to overwrite or skip", "add --overwrite",
		"output.row_group_size, output.file_size or engine.memory", "--memory",
		"output.path", "OUTPUT",
		"engine.memory", "--memory",
	).Replace(e.error.Error())
}

func describeGenerated(g pipeline.Generated) string {
	return fmt.Sprintf("Wrote %s to %s (%s, %s) in %.2f s.",
		counted(g.Entries, "entry"), g.Output, counted(g.Files, "file"), size(g.Bytes), g.Seconds.Total)
}
