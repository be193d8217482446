package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"
	"unicode/utf8"

	"github.com/urfave/cli/v2"
)

const exampleJob = `left:
  path: orders/
  columns: {row: item, col: buyer}
right: left.T
output:
  path: related/`

var exitCodes = [][2]string{
	{"0", "done, or skipped"},
	{"1", "a bug in sage-pipe"},
	{"2", "wrong job or command line"},
	{"3", "wrong data"},
	{"4", "out of disk or memory"},
	{"5", "storage failed; a retry may work"},
	{"128+N", "stopped by signal N"},
}

func helpCommand() command {
	return command{
		name:    "help",
		usage:   "[COMMAND]",
		summary: "show a command's flags, and an example",
		example: "sage-pipe help run",
		do:      func(c *cli.Context, out *console) (result, error) { return helpOn(c.Args().Slice(), out) },
	}
}

// helpOn returns the help of the command that operands names, or else the overview.
func helpOn(operands []string, out *console) (result, error) {
	const widest = 100
	p := &page{width: min(widest, out.stdoutWidth())}
	if len(operands) == 0 {
		p.overview()
		return result{document: p.String()}, nil
	}
	cmd, err := commandNamed(operands[0])
	p.command(cmd)
	return result{document: p.String()}, err
}

// page lays out a help text.
type page struct {
	strings.Builder
	width int
}

func (p *page) overview() {
	p.text("", "sage-pipe multiplies sparse matrices that need not fit in memory.")
	p.heading("Usage:")
	p.text("  ", "sage-pipe COMMAND ... [FLAGS]")
	p.heading("Commands:")
	var rows [][2]string
	for _, cmd := range commands() {
		rows = append(rows, [2]string{cmd.name, cmd.summary})
	}
	p.table(rows)
	p.heading("Flags:")
	p.table(flagRows(commonFlags()))
	p.heading("A job is a YAML file. With this one, sage-pipe run job.yaml counts the buyers that each two items share:")
	p.text("  ", exampleJob)
	p.heading("Exit codes:")
	p.table(exitCodes)
}

func (p *page) command(cmd command) {
	p.text("", "sage-pipe "+cmd.name+": "+cmd.summary)
	p.heading("Usage:")
	p.text("  ", strings.TrimSpace("sage-pipe "+cmd.name+" "+cmd.usage)+" [FLAGS]")
	if cmd.details != "" {
		p.heading(cmd.details)
	}
	p.heading("Flags:")
	p.table(flagRows(cmd.allFlags()))
	p.heading("Example:")
	for line := range strings.SplitSeq(cmd.example, "\n") {
		p.WriteString("  " + line + "\n") // unbroken, to be copied
	}
}

func (p *page) heading(text string) {
	p.WriteString("\n")
	p.text("", text)
}

func (p *page) text(indent, text string) {
	for line := range strings.SplitSeq(text, "\n") {
		p.WriteString(wrap(indent+line, p.width, "") + "\n")
	}
}

// table sets terms beside their meanings, or above them if the page is narrow.
func (p *page) table(rows [][2]string) {
	const narrowestMeaning = 24
	column := 0
	for _, row := range rows {
		column = max(column, len(row[0])+4)
	}
	for _, row := range rows {
		if p.width-column < narrowestMeaning {
			p.text("  ", row[0]+"\n    "+row[1])
			continue
		}
		meaning := wrap(strings.Repeat(" ", column)+row[1], p.width, "")
		p.WriteString("  " + row[0] + meaning[2+len(row[0]):] + "\n")
	}
}

// flagRows returns how each flag is written, and what it does. Its usage names its value in backquotes.
func flagRows(flags []cli.Flag) (rows [][2]string) {
	for _, flag := range flags {
		var names []string
		for _, name := range flag.Names() {
			names = append(names, dashed(name))
		}
		documented := flagNamed(flags, flag.Names()[0])
		term, meaning := strings.Join(names, ", "), strings.ReplaceAll(documented.GetUsage(), "`", "")
		if documented.TakesValue() {
			_, quoted, _ := strings.Cut(documented.GetUsage(), "`")
			value, _, _ := strings.Cut(quoted, "`")
			term += " " + cmp.Or(value, "VALUE")
			if fallback := documented.GetDefaultText(); fallback != "" {
				meaning += " (default: " + fallback + ")"
			}
		}
		rows = append(rows, [2]string{term, meaning})
	}
	return rows
}

// wrap breaks a line at spaces to fit width, and indents the further parts as the line is, and by hang.
func wrap(line string, width int, hang string) string {
	text := strings.TrimLeft(line, " ")
	indent := line[:len(line)-len(text)]
	lines := []string{indent}
	for i, word := range strings.Split(text, " ") {
		switch last := &lines[len(lines)-1]; {
		case i == 0:
			*last += word
		case utf8.RuneCountInString(*last+" "+word) > width:
			lines = append(lines, indent+hang+word)
		default:
			*last += " " + word
		}
	}
	return strings.Join(lines, "\n")
}

// version is set for a release, by -ldflags "-X main.version=v1.2.3".
var version string

func versionLine() string {
	built := ""
	if info, ok := debug.ReadBuildInfo(); ok {
		built = info.Main.Version
	}
	return fmt.Sprintf("sage-pipe version %s (%s, %s/%s)\n", cmp.Or(version, built, "(devel)"), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
