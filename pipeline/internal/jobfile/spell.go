package jobfile

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

var (
	plainText = regexp.MustCompile(`^(\.\./)*[A-Za-z_/][\w./-]*$`)
	yamlWords = []string{"null", "true", "false", "yes", "no", "on", "off", "y", "n"}
)

// Spell returns the value, on one line, that [Load] reads as this text. The text must be UTF-8.
func Spell(text string) string {
	if plainText.MatchString(text) && !slices.Contains(yamlWords, strings.ToLower(text)) {
		return text
	}
	return `"` + Escape(strings.ReplaceAll(text, "$", "$$")) + `"`
}

// Escape makes any text fit between double quotes, or in a comment. Go's escapes are all YAML's too.
func Escape(text string) string {
	quoted := strconv.Quote(text)
	return strings.ReplaceAll(quoted[1:len(quoted)-1], "\ufffd", `\ufffd`) // which Load takes for damage
}

// PatternFrom returns how a job file in folder names a path or glob that is given from the current folder.
func PatternFrom(folder, pattern string) (string, error) {
	if store.IsURL(pattern) || filepath.IsAbs(pattern) {
		return pattern, nil
	}
	folder, err := physical(folder)
	if err != nil {
		return "", err
	}
	// What leads up may pass through links, so only the file system can shorten it.
	start, rest := ".", pattern
	if at := strings.LastIndex(separator+pattern+separator, separator+".."+separator); at >= 0 {
		start, rest = pattern[:at+len("..")], pattern[at+len(".."):]
	}
	if start, err = physical(start); err != nil {
		return "", err
	}
	if _, err := os.Lstat(pattern); err != nil { // a glob, in which the folders must match only themselves
		folder, start = escapeGlob(folder), escapeGlob(start)
	}
	relative, err := filepath.Rel(folder, filepath.Join(start, rest))
	if strings.HasPrefix(relative, "~") {
		relative = "." + separator + relative
	}
	return relative, err
}

// physical returns an absolute path without links.
func physical(path string) (string, error) {
	if !filepath.IsAbs(path) {
		current, err := os.Getwd()
		if err != nil {
			return "", err
		}
		path = current + separator + path
	}
	return filepath.EvalSymlinks(path)
}
