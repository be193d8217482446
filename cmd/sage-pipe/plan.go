package main

import (
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

func planCommands() []command {
	return []command{command{
		name:    "plan",
		usage:   "JOB",
		summary: "say what a job would cost, and write no output",
		example: "sage-pipe plan job.yaml",
	}.withJob(planJob)}
}

func planJob(c *cli.Context, job pipeline.Job, out *console) (result, error) {
	f, err := pipeline.Plan(c.Context, job, out.options()...)
	if err != nil {
		return result{}, err
	}
	return result{value: f, report: planReport(f, out.reportWidth())}, nil
}

func planReport(f pipeline.Forecast, width int) string {
	const labelWidth, leastHubShare = 10, 0.001
	var report strings.Builder
	line := func(label, format string, args ...any) {
		for text := range strings.SplitSeq(wrap(fmt.Sprintf(format, args...), width-labelWidth, ""), "\n") {
			fmt.Fprintf(&report, "%-*s%s\n", labelWidth, label, text)
			label = ""
		}
	}
	e, m := f.Estimate, f.Memory
	line("Inputs", "%s on the left, %s on the right", counted(f.LeftEntries, "entry"), humanize.Comma(f.RightEntries))
	line("Products", "%s", humanize.Comma(f.Products))
	if f.Method != "" {
		line("Method", "%s, which forms about %s of them", f.Method, humanize.Comma(rounded(f.FormedProducts)))
	}
	if e.SampledShare == 1 {
		line("Result", "%s in %s, about %s", counted(e.Entries, "entry"), counted(e.Rows, "row"), size(e.Bytes))
	} else {
		line("Result", "about %s in %s, %s (from a sample)", counted(rounded(e.Entries), "entry"), counted(rounded(e.Rows), "row"), size(e.Bytes))
	}
	if f.Panels == 0 {
		line("Memory", "%s is too little", size(m.Budget))
	} else {
		line("Memory", "of %s: %s for right in %s, %s for %s, %s for output, %s for scratch", size(m.Budget),
			size(m.Right), counted(int64(f.Panels), "panel"), size(m.Workers), counted(int64(f.Workers), "worker"), size(m.Output), size(m.Scratch))
	}
	if s := f.Scratch; s.Peak == 0 {
		line("Scratch", "none on disk")
	} else {
		line("Scratch", "about %s on disk (%s to read the inputs, %s of spills)", size(s.Peak), size(s.Ingest), size(s.Spills))
	}
	label := "Hubs"
	for _, h := range f.Hubs {
		if h.Share < leastHubShare {
			break
		}
		line(label, "%.1f%% of the products: inner id %s, %s left × %s right", 100*h.Share, h.ID, humanize.Comma(h.LeftEntries), humanize.Comma(h.RightEntries))
		label = ""
	}
	return report.String()
}

// rounded keeps three digits, as an estimate has no more.
func rounded(n int64) int64 {
	unit := int64(1)
	for n/unit >= 1000 {
		unit *= 10
	}
	return (n + unit/2) / unit * unit
}
