package main

import (
	"embed"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

// The scripts know no command or key. They ask the program, by completeRequest and the line up to the cursor.
//
//go:embed completion
var completionScripts embed.FS

const completeRequest = "__complete"

func completionCommand() command {
	shells := []string{"bash", "zsh", "fish"}
	return command{
		name:    "completion",
		usage:   strings.Join(shells, "|"),
		summary: "print a script that completes commands in a shell",
		details: "It completes commands, flags, files, and the keys and values of --set. Put your shell's line into its start-up file.",
		example: `eval "$(sage-pipe completion bash)"` + "\n" + `eval "$(sage-pipe completion zsh)"` + "\nsage-pipe completion fish | source",
		choices: shells,
		do: func(c *cli.Context, _ *console) (result, error) {
			if c.NArg() != 1 || !slices.Contains(shells, c.Args().First()) {
				return result{}, usageError("completion takes a shell: bash, zsh or fish")
			}
			script, err := completionScripts.ReadFile("completion/" + c.Args().First())
			return result{document: string(script)}, err
		},
	}
}

// candidate is a word that may come next.
type candidate struct{ word, meaning string }

// completions returns a line for each way to finish the last word of typed: the word, and
// after a tab its meaning. If there is none, the shell offers files.
func completions(typed string) string {
	words, last := strings.Fields(typed), ""
	if len(words) > 0 && !strings.HasSuffix(typed, " ") {
		words, last = words[:len(words)-1], words[len(words)-1]
	}
	var lines strings.Builder
	for _, c := range candidates(split(words[min(1, len(words)):]), last) {
		if strings.HasPrefix(c.word, last) {
			lines.WriteString(strings.TrimSuffix(c.word+"\t"+c.meaning, "\t") + "\n")
		}
	}
	return lines.String()
}

func candidates(line commandLine, last string) (found []candidate) {
	if line.unfinished != "" {
		return flagValues("", line.unfinished, last)
	}
	if flag, value, joined := strings.Cut(last, "="); joined && strings.HasPrefix(flag, "-") {
		return flagValues(flag+"=", flag, value)
	}
	flags, choices := commonFlags(), []string(nil)
	if len(line.operands) > 0 {
		cmd, _ := commandNamed(line.operands[0]) // an unknown one has nothing of its own
		flags, choices = cmd.allFlags(), cmd.choices
	}
	switch {
	case strings.HasPrefix(last, "-"):
		for i, row := range flagRows(flags) {
			found = append(found, candidate{dashed(flags[i].Names()[0]), row[1]})
		}
	case len(line.operands) == 0 || slices.Equal(line.operands, []string{"help"}):
		for _, cmd := range commands() {
			found = append(found, candidate{cmd.name, cmd.summary})
		}
	case len(line.operands) == 1:
		found = prefixed("", choices)
	}
	return found
}

func flagValues(prefix, flag, value string) []candidate {
	switch strings.TrimLeft(flag, "-") {
	case "log-format":
		return prefixed(prefix, logFormats)
	case "set":
		return overrides(prefix, value)
	}
	return nil
}

// overrides offers a job's keys one level at a time, and then a key's values.
func overrides(prefix, typed string) (found []candidate) {
	name, _, hasValue := strings.Cut(typed, "=")
	keys := pipeline.JobKeys()
	for i, key := range keys {
		if hasValue && key.Name == name {
			return prefixed(prefix+name+"=", key.Choices)
		}
		if hasValue || strings.Count(key.Name, ".") != strings.Count(name, ".") {
			continue
		}
		meaning, _, _ := strings.Cut(strings.TrimSuffix(key.Description, "."), ". ")
		isMapping := i+1 < len(keys) && strings.HasPrefix(keys[i+1].Name, key.Name+".")
		if isMapping {
			found = append(found, candidate{prefix + key.Name + ".", meaning})
		}
		if !isMapping || key.Choices != nil {
			found = append(found, candidate{prefix + key.Name + "=", meaning})
		}
	}
	return found
}

func prefixed(prefix string, words []string) (found []candidate) {
	for _, word := range words {
		found = append(found, candidate{word: prefix + word})
	}
	return found
}
