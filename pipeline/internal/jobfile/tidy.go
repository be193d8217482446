package jobfile

import (
	"regexp"
	"strings"
	"unicode"
)

// Text that is pasted from a web page or a chat brings spaces that YAML does
// not know, and characters that cannot be seen. Around keys and values they
// mean nothing. Within a value, or within quotes, they may be part of a name.
const (
	gap    = `[\t\p{Zs}\p{Cf}]`
	quoted = `"(?:[^"\\]|\\.)*"|'[^']*'`
)

var (
	// A line's start: its indentation, then any dashes and a key.
	lineStart = regexp.MustCompile(`^` + gap + `*(?:-` + gap + `+)*(?:[\w<\p{Cf}]+` + gap + `*:(?:` + gap + `+|$))?`)
	// What follows: a value that ends before any comment.
	plainValue = regexp.MustCompile(`^(` + quoted + `|[^"'{\[#].*?)(` + gap + `+(?:#.*)?)?$`)
	// The pieces of {…} or […]: quoted text, or punctuation with the gaps around it.
	flowPiece = regexp.MustCompile(quoted + `|` + gap + `*(?:[{}\[\],:#]|$)` + gap + `*`)

	spaceIndented = regexp.MustCompile(`(?m)^\t*\p{Zs}` + gap + `*[^\s\p{Zs}\p{Cf}#]`)
)

// tidy leaves plain spaces in the gaps around keys and values.
func tidy(text string) string {
	// Beside lines that are indented with spaces, a tab's width would be a guess.
	keepTabs := spaceIndented.MatchString(text)
	lines, depth := strings.Split(text, "\n"), 0
	for i, line := range lines {
		start := lineStart.FindString(line)
		rest := line[len(start):]
		if depth == 0 && keepTabs && strings.HasPrefix(strings.TrimLeft(line, " "), "\t") && strings.TrimSpace(line) != "" && !strings.HasPrefix(rest, "#") {
			continue
		}
		if value := plainValue.FindStringSubmatch(rest); value != nil && depth == 0 {
			rest = value[1] + plainSpaces(value[2])
		} else if !strings.HasPrefix(rest, "#") {
			rest, depth = tidyFlow(rest, depth)
		}
		lines[i] = plainSpaces(start) + rest
	}
	return strings.Join(lines, "\n")
}

// tidyFlow tidies part of a line, and counts the brackets and braces that are open after it.
func tidyFlow(text string, depth int) (string, int) {
	inComment := false
	text = flowPiece.ReplaceAllStringFunc(text, func(piece string) string {
		if inComment || strings.HasPrefix(piece, `"`) || strings.HasPrefix(piece, "'") {
			return piece
		}
		piece = plainSpaces(piece)
		switch inComment = strings.Contains(piece, " #"); {
		case strings.ContainsAny(piece, "{["):
			depth++
		case strings.ContainsAny(piece, "}]"):
			depth = max(0, depth-1)
		}
		return piece
	})
	return text, depth
}

// plainSpaces makes every kind of space a plain one, and drops what has no width.
func plainSpaces(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.Is(unicode.Cf, r):
			return -1
		case r == '\t' || unicode.Is(unicode.Zs, r):
			return ' '
		}
		return r
	}, text)
}

const curlyAdvice = `use straight quotes (" or '), not curly ones`

var curlyStart = regexp.MustCompile(`^[“”„‘’‚]`)
