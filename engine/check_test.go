package engine

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"testing"

	"pgregory.net/rapid"
)

// fixedSeed gives cases that are known to reach every path.
const fixedSeed = "2023"

var (
	freshSeed  string // -rapid.seed if that is given, and otherwise random
	freshCases = flag.Int("cases", usualFreshCases, "how many fresh cases each property test draws")
)

func TestMain(m *testing.M) {
	flag.Parse()
	if freshSeed = flag.Lookup("rapid.seed").Value.String(); freshSeed == "0" {
		freshSeed = fmt.Sprint(max(1, rand.Uint64()))
	}
	// Printed first, so that it is known even if a kernel crashes the process.
	fmt.Printf("to repeat the fresh cases: go test ./engine -rapid.seed=%s -cases=%d\n", freshSeed, *freshCases)
	os.Exit(m.Run())
}

// check tests a property on fresh cases, and then on the fixed ones, which must reach all the paths that it notes.
// Rapid's flags are global, so only the fixed cases, which share their values, run in parallel with other tests.
func check(t *testing.T, property func(*rapid.T, reached)) {
	setFlags := func(seed string, cases int) {
		must(t, flag.Set("rapid.seed", seed))
		must(t, flag.Set("rapid.checks", fmt.Sprint(cases)))
	}
	setFlags(freshSeed, *freshCases)
	passed := t.Run("fresh", rapid.MakeCheck(func(t *rapid.T) { property(t, reached{}) }))
	if setFlags(fixedSeed, fixedCases); !passed {
		return
	}
	t.Parallel()
	paths := reached{}
	if t.Run("fixed", rapid.MakeCheck(func(t *rapid.T) { property(t, paths) })) && fixedCasesReachAll {
		paths.requireAll(t)
	}
}

// reached counts the cases that took each path.
type reached map[string]int

func (r reached) note(s Stats) {
	for path, count := range map[string]int64{
		"copy": s.Kernels.Copy, "small": s.Kernels.Small, "dense": s.Kernels.Dense, "sweep": s.Kernels.Sweep, "wide": s.Kernels.Wide,
		"panels": int64(s.Panels - 1), "row overflow": s.Overflows, "shared rows": s.SharedPieces, "several workers": int64(s.Workers - 1),
	} {
		r.noteIf(path, count > 0)
	}
}

func (r reached) noteIf(path string, taken bool) {
	if r[path] += 0; taken {
		r[path]++
	}
}

func (r reached) requireAll(t *testing.T) {
	t.Log(r)
	for path, cases := range r {
		if cases == 0 {
			t.Errorf("no case reached %s", path)
		}
	}
}
