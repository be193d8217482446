// Package option holds the words that a job's keys take, each as a constant of its key's type.
//
// Exported structs carry these words as plain strings. A package parses such a
// string once, where it receives the struct, and works with the typed value from there on.
package option

import (
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// A Set is the words that one key takes.
type Set[T ~string] struct {
	All     []T
	Default T // empty if the default depends on other keys, or on the data
}

// Words returns the set as plain strings.
func (s Set[T]) Words() []string {
	words := make([]string, len(s.All))
	for i, word := range s.All {
		words[i] = string(word)
	}
	return words
}

// Parse returns the option that word names, or the default for an empty word. The key is for the error.
func (s Set[T]) Parse(key, word string) (T, error) {
	switch {
	case word == "":
		return s.Default, nil
	case slices.Contains(s.All, T(word)):
		return T(word), nil
	}
	return s.Default, fault.Job.Errorf("%s is %q (use one of %s)", key, word, strings.Join(s.Words(), ", "))
}
