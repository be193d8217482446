package main

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/urfave/cli/v2"
)

func TestEveryCommandIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../../docs/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, cmd := range commands() {
		wanted := []string{"| `sage-pipe " + cmd.name}
		for _, flag := range cmd.allFlags() {
			wanted = append(wanted, dashed(flag.Names()[0]))
		}
		for _, text := range wanted {
			if !strings.Contains(string(page), text) {
				t.Errorf("%s: commands.md lacks %s", cmd.name, text)
			}
		}
	}
}

func TestEveryCommandHasAnExampleThatParses(t *testing.T) {
	for _, cmd := range commands() {
		examples := regexp.MustCompile(`sage-pipe (`+cmd.name+`\b[^\n|>)#]*)`).FindAllStringSubmatch(cmd.example, -1)
		if len(examples) == 0 {
			t.Errorf("%s has no example", cmd.name)
		}
		for _, example := range examples {
			line := split(strings.Fields(example[1]))
			if err := parse(t.Context(), cmd.flags, line.own, func(*cli.Context) error { return nil }); err != nil || line.unfinished != "" {
				t.Errorf("%s: %v", example[0], err)
			}
		}
	}
}

func TestHelpFitsTheTerminal(t *testing.T) {
	topics := [][]string{nil}
	for _, cmd := range commands() {
		topics = append(topics, []string{cmd.name})
	}
	for _, width := range []int{40, 57, 80} {
		for _, topic := range topics {
			help, err := helpOn(topic, &console{stdoutColumns: func() int { return width }})
			if err != nil {
				t.Fatal(err)
			}
			text, _, _ := strings.Cut(help.document, "Example:")
			for line := range strings.SplitSeq(text, "\n") {
				if utf8.RuneCountInString(line) > width {
					t.Errorf("%d columns: %q", width, line)
				}
			}
		}
	}
}

func TestCompletions(t *testing.T) {
	for typed, want := range map[string]string{
		"ch":                                "check",
		"--log-format json ge":              "generate",
		"help sch":                          "schema",
		"generate ":                         "graph500 ssca er",
		"generate er ":                      "",
		"generate --s":                      "--scale --seed",
		"generate --scale ":                 "",
		"check ":                            "",
		"check job.yaml --s":                "--set",
		"check --log-format ":               "text json",
		"check --log-format=j":              "--log-format=json",
		"check --set ":                      "engine. left. left= multiply. output. right. right=",
		"check --set engine.m":              "engine.max_temp= engine.memory=",
		"check --set=multiply.mask.columns": "--set=multiply.mask.columns.",
		"check --set output.if_exists=":     "output.if_exists=error output.if_exists=overwrite output.if_exists=skip",
		"check --set right=left.":           "right=left.T",
		"check --set left.binary=t":         "left.binary=true",
		"check --set left.path=":            "",
		"nonsense ":                         "",
	} {
		words := regexp.MustCompile(`\t.*`).ReplaceAllString(completions("sage-pipe "+typed), "")
		if got := strings.Join(strings.Fields(words), " "); got != want {
			t.Errorf("%q: got %q, want %q", typed, got, want)
		}
	}
}
