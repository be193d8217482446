// Package partition holds the values of partition keys, and a job's choice among them.
package partition

import (
	"regexp"
	"strings"
	"time"
)

// Value is a key's value, as text with nothing escaped.
type Value string

// Null is spelt as in folders and in jobs.
const Null Value = "__HIVE_DEFAULT_PARTITION__"

var plainNumber = regexp.MustCompile(`^(-?)0*(\d+?)(?:\.0*|(\.\d*[1-9])0*)?$`)

// Meaning is the same for all spellings of a number, a boolean or a time.
func (v Value) Meaning() string {
	text := string(v)
	if parts := plainNumber.FindStringSubmatch(text); parts != nil {
		return strings.Join(parts[1:], "")
	}
	if strings.EqualFold(text, "true") || strings.EqualFold(text, "false") {
		return strings.ToLower(text)
	}
	for _, layout := range []string{time.DateTime, time.RFC3339} {
		if moment, err := time.Parse(layout, text); err == nil {
			return moment.UTC().Format(time.RFC3339Nano)
		}
	}
	return text
}
