package jobfile

import (
	"fmt"
	"os"
	"regexp"
	"strings"
)

var (
	dollarForms = regexp.MustCompile(`\$\$|\$\{[^}]*\}?`)
	variable    = regexp.MustCompile(`^\$\{([A-Za-z_]\w*)(:-[^}]*)?\}$`)
)

// substitute replaces ${NAME}, ${NAME:-default} and $$. Any other $ is text,
// and so is whatever a variable holds.
func substitute(text string) (result string, problems []string) {
	result = dollarForms.ReplaceAllStringFunc(text, func(form string) string {
		if form == "$$" {
			return "$"
		}
		parts := variable.FindStringSubmatch(form)
		if parts == nil || strings.Contains(parts[2], "${") {
			problems = append(problems, fmt.Sprintf("%q is not ${NAME} or ${NAME:-default} (write $$ for a plain $)", form))
			return form
		}
		name := parts[1]
		fallback, hasFallback := strings.CutPrefix(parts[2], ":-")
		value, isSet := os.LookupEnv(name)
		if hasFallback && value == "" {
			return fallback
		}
		if !isSet {
			problems = append(problems, fmt.Sprintf("the variable %s is not set (set it, or write ${%[1]s:-default})", name))
		}
		return value
	})
	return result, problems
}
