package main

import (
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

func inspectCommands() []command {
	return []command{{
		name:    "inspect",
		usage:   "PATH",
		summary: "describe an input, an output or a block file",
		details: "Lists the columns, counts entries and distinct ids, and draws the degrees and the density. " +
			"PATH is a file, a folder or a glob, on this machine or in a bucket.",
		example: "sage-pipe inspect orders/ --columns user_id,item_id --png orders.png",
		flags: []cli.Flag{
			columnsFlag(),
			&cli.StringFlag{Name: "png", Usage: "also draw the density in `FILE`, which ends in .png"},
			&cli.StringFlag{Name: "memory", DefaultText: "half of the machine's", Usage: "stay within `SIZE`, such as 128MiB"},
		},
		do: inspect,
	}}
}

func inspect(c *cli.Context, out *console) (result, error) {
	matrix, engine, err := inspectFlags(c)
	if err != nil {
		return result{}, err
	}
	found, err := pipeline.Inspect(c.Context, matrix, engine, out.options()...)
	if err != nil {
		return result{}, inspectError{err}
	}
	done := result{report: inspectionReport(matrix.Paths[0], found, out.reportWidth())}
	if c.IsSet("png") {
		if found.Matrix == nil {
			_ = out.deliver(done) // the error below says more than one of printing would
			return result{}, usageError("--png has no matrix to draw: add --columns ROW,COL[,VALUE]")
		}
		if err := writePNG(c.String("png"), found.Matrix); err != nil {
			return result{}, err
		}
	}
	done.value, err = inertJSON(found)
	return done, err
}

func inspectFlags(c *cli.Context) (m pipeline.Matrix, e pipeline.Engine, err error) {
	if c.NArg() != 1 {
		return m, e, usageError("inspect takes one path, not %d (put a glob in quotes)", c.NArg())
	}
	m.Paths = c.Args().Slice()
	// The suffix keeps a slip from replacing the data.
	if c.IsSet("png") && !strings.HasSuffix(strings.ToLower(c.String("png")), ".png") {
		return m, e, usageError("--png takes a file that ends in .png, not %q", c.String("png"))
	}
	if e.Memory, err = memoryOf(c); err != nil {
		return m, e, err
	}
	m.Columns, err = pickedColumns(c)
	return m, e, err
}

// memoryOf returns the bytes of --memory, or 0 without it.
func memoryOf(c *cli.Context) (int64, error) {
	bytes, err := humanize.ParseBytes(c.String("memory"))
	if c.IsSet("memory") && (err != nil || bytes == 0 || bytes > math.MaxInt64) {
		return 0, usageError("--memory takes a size such as 512MiB, not %q", c.String("memory"))
	}
	return int64(bytes), nil
}

func columnsFlag() cli.Flag {
	return &cli.StringFlag{Name: "columns", Usage: "the matrix is in `ROW,COL[,VALUE]`: names, or positions from 1"}
}

// pickedColumns returns the columns of --columns, or none without it.
func pickedColumns(c *cli.Context) (pipeline.Columns, error) {
	if !c.IsSet("columns") {
		return pipeline.Columns{}, nil
	}
	list := c.String("columns")
	words := strings.Split(list, ",")
	if len(words) < 2 || len(words) > 3 || slices.Contains(words, "") {
		return pipeline.Columns{}, usageError("--columns takes ROW,COL or ROW,COL,VALUE, not %q", list)
	}
	var picked [3]pipeline.Column
	for i, word := range words {
		switch position, err := strconv.Atoi(word); {
		case err != nil:
			picked[i].Name = word
		case position < 1:
			return pipeline.Columns{}, usageError("--columns counts positions from 1, not %d", position)
		default:
			picked[i].Position = position
		}
	}
	return pipeline.Columns{Row: picked[0], Col: picked[1], Value: picked[2]}, nil
}

// inspectError names inspect's flags where an error names a job's keys.
type inspectError struct{ error }

func (e inspectError) Unwrap() error { return e.error }

func (e inspectError) Error() string {
	message := strings.NewReplacer(
		"left.path: ", "", "left.path", "PATH",
		"left.columns.row", "--columns", "left.columns.col", "--columns", "left.columns.value", "--columns",
		"left.columns: {row: ..., col: ..., value: ...}", "--columns", "left.columns", "--columns",
		"left's ", "the input's ",
		"engine.memory", "--memory",
	).Replace(e.error.Error())
	if textKeys.MatchString(message) {
		message += "; only a job can set the keys of left"
	}
	return inert(message)
}

var textKeys = regexp.MustCompile(`\bleft\.(delimiter|header|encoding|decimal|id_type|quote|escape|comment|trim|null_values|format)\b`)

// rawControls are the control characters that JSON leaves as they are.
var rawControls = regexp.MustCompile(`[\x{7f}-\x{9f}]`)

func inertJSON(value any) (json.RawMessage, error) {
	line, err := json.Marshal(value)
	return rawControls.ReplaceAllFunc(line, func(c []byte) []byte { return fmt.Appendf(nil, `\u%04x`, []rune(string(c))[0]) }), err
}

// inert spells out every character that a terminal would act on rather than show.
func inert(text string) string {
	var shown strings.Builder
	for _, r := range text {
		if strconv.IsGraphic(r) {
			shown.WriteRune(r)
		} else {
			shown.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return shown.String()
}
