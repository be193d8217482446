package partition

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xrash/smetrics"
)

// absent returns the wanted values that were seen in no spelling, sorted.
func (c condition) absent(seen Set) (values []string) {
	meanings := map[string]bool{}
	for value := range seen {
		meanings[value.Meaning()] = true
	}
	for meaning, spellings := range c.wanted {
		if !meanings[meaning] {
			values = append(values, string(spellings[0]))
		}
	}
	slices.Sort(values)
	return values
}

func either(values []string) string {
	if len(values) == 1 {
		return fmt.Sprintf("the value %q", values[0])
	}
	return "any of the values " + listed(values)
}

// suggest offers the unwanted value that is nearest to an absent one. If none is near, it lists them all.
func (c condition) suggest(absent, found []string) string {
	const mostCompared = 20
	slices.Sort(found)
	best, hint := 0.85, "found "+listed(found)+": correct it, or leave it out"
	for _, value := range found {
		// Numbers and dates all look alike, and the nearest is seldom what was meant.
		if c.wanted[Value(value).Meaning()] != nil || strings.Trim(value, "0123456789-:. ") == "" {
			continue
		}
		for _, wanted := range absent[:min(len(absent), mostCompared)] {
			if likeness := smetrics.JaroWinkler(strings.ToLower(wanted), strings.ToLower(value), 0.7, 4); likeness > best {
				best, hint = likeness, fmt.Sprintf("did you mean %q?", value)
			}
		}
	}
	return hint
}
