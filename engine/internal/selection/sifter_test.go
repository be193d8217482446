package selection

import (
	"errors"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

// A sieve that went by the norm of an earlier row could drop every sum, and with them the error.
func TestSieveReportsANormThatCannotBeRead(t *testing.T) {
	arena := worktest.Env(t, 1, 1<<20).Memory.NewArena()
	defer arena.Free()
	failure, rule := errors.New("unreadable"), &Rule{Similarity: Cosine, MinValue: new(0.5)}
	selector := &Selector{rule: rule, float: true, scorer: scorer{
		kind: Cosine,
		rows: vectorReader{vector: &vector{end: 2}, page: [256]float64{100}, stopped: func() error { return failure }},
		cols: vectorReader{vector: &vector{held: []float64{1}}},
	}}
	if _, err := rule.NewSifter(arena, selector, &Ranker{}).Sieve(0, 1); !errors.Is(err, failure) {
		t.Errorf("got %v, want %v", err, failure)
	}
}
