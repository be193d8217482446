package jobfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/xrash/smetrics"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const (
	maxListed  = 100
	maxMessage = 1000 // bytes of one mistake
)

// Mistakes collects what is wrong with a job. After [Load], it knows the line
// of each key. The zero value is ready for a job that came from no file.
type Mistakes struct {
	found      []mistake
	origins    map[string]origin // by dotted key
	unreadable map[string]bool   // keys whose value was refused or misspelt
	jobKeys    Keys              // to say where a misplaced key belongs
}

type mistake struct {
	origin origin
	text   string
}

// Add records a mistake in the value of a dotted key.
func (m *Mistakes) Add(key, format string, args ...any) {
	at, known := m.origins[key]
	for above := key; !known && above != ""; {
		above = parent(above)
		at, known = m.origins[above]
	}
	m.at(at, key, fmt.Sprintf(format, args...))
}

// Missing records that a required key is not set, unless an earlier mistake is the reason.
func (m *Mistakes) Missing(key, advice string) {
	for above := key; above != ""; above = parent(above) {
		if m.unreadable[above] {
			return
		}
	}
	m.Add(key, "is missing: %s", advice)
}

// Err returns all mistakes as one [fault.Job] error, in the order of their lines, or nil.
func (m *Mistakes) Err() error {
	if len(m.found) == 0 {
		return nil
	}
	slices.SortStableFunc(m.found, func(a, b mistake) int {
		return cmp.Or(cmp.Compare(a.origin.override, b.origin.override), cmp.Compare(a.origin.line, b.origin.line))
	})
	var lines []string
	if len(m.found) > 1 {
		lines = append(lines, fmt.Sprintf("the job has %d mistakes:", len(m.found)))
	}
	for _, found := range m.found[:min(len(m.found), maxListed)] {
		lines = append(lines, found.text)
	}
	if rest := len(m.found) - maxListed; rest > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", rest))
	}
	return fault.Job.Errorf("%s", strings.Join(lines, "\n  "))
}

func (m *Mistakes) at(at origin, key, message string) {
	if message = store.Redact(message); len(message) > maxMessage { // it quotes a long value, and ends with advice
		message = strings.ToValidUTF8(message[:maxMessage/2]+"..."+message[len(message)-maxMessage/2:], "")
	}
	parts := slices.DeleteFunc([]string{at.String(), key, message}, func(part string) bool { return part == "" })
	m.found = append(m.found, mistake{at, store.Redact(strings.Join(parts, ": "))})
}

// refuse records why a node's value was not decoded.
func (m *Mistakes) refuse(n *node, key, message string) {
	m.unreadable[key] = true
	m.at(n.origin, key, message)
}

func parent(key string) string { return key[:max(0, strings.LastIndexByte(key, '.'))] }

func join(above, key string) string {
	if above == "" {
		return key
	}
	return above + "." + key
}

// Nearest returns the choice that word is likely a misspelling of, or "".
func Nearest(word string, choices []string) string {
	nearest, least := "", 0
	for _, choice := range choices {
		if opposed(word, choice) || opposed(choice, word) {
			continue
		}
		// A substitution costs as much as the deletion and insertion that mend two swapped letters.
		distance := smetrics.WagnerFischer(strings.ToLower(word), strings.ToLower(choice), 1, 1, 2)
		if 3*distance <= len(word)+len(choice) && (nearest == "" || distance < least) {
			nearest, least = choice, distance
		}
	}
	return nearest
}

// opposed reports whether two names are spelt alike only because min and max are.
func opposed(a, b string) bool { return strings.HasPrefix(a, "min") && strings.HasPrefix(b, "max") }

// Alternatives lists choices as "a, b or c".
func Alternatives(choices []string) string {
	last := len(choices) - 1
	if last <= 0 {
		return strings.Join(choices, "")
	}
	return strings.Join(choices[:last], ", ") + " or " + choices[last]
}
