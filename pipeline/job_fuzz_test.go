package pipeline

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/sage-pipe/sage-pipe/formats/column/columntest"
)

func FuzzJob(f *testing.F) {
	for _, seed := range []string{
		smallestJob,
		"left: &a\n  path:\n    - a\n    - '${X:-b}'\n  columns: {row: 1, col: \"b\"}\n  partitions: {d: [1, 2]}\nright:\n  <<: *a\n  nulls: ~\noutput:\n  path: >\n    out\n",
		`{"left": {"path": ["a"]}, "right": "left.T", "multiply": {"top_k": 3, "min_value": 1e3}, "output": {"path": "o.csv"}, "engine": {"memory": "1GiB"}}`,
		"%YAML 1.2\n---\n? left\n: !!str a # b\n...\n", "\xff\xfea\x00:\x00", "left:\u00a0\u201ca\u201d\r\n\tpath: |+\r\n",
	} {
		f.Add(seed)
	}
	path := filepath.Join(f.TempDir(), "job.yaml")
	load := func(t *testing.T, text string) (Job, error) {
		defer func() { _ = os.Remove(path) }() // writing over a file would make it wait for the disk
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return LoadJob(path)
	}
	f.Fuzz(func(t *testing.T, text string) {
		columntest.LimitHeap(t, 32<<20+len(text)<<13)
		if job, err := load(t, text); err == nil {
			if err := job.Validate(); err != nil {
				t.Fatalf("loaded, but %v", err)
			}
		} else if ExitCode(err) != 2 || !strings.Contains(err.Error(), "job.yaml") {
			t.Fatalf("exit code %d: %v", ExitCode(err), err)
		}
		// Any name comes back from JSON as it was.
		if text == "" || len(text) > 40 || strings.ContainsRune(text, unicode.ReplacementChar) {
			return
		}
		name, _ := json.Marshal(strings.ReplaceAll(text, "$", "$$"))
		job, err := load(t, `{"left": {"path": "a", "partitions": {"k": `+string(name)+`}}, "right": "left", "output": {"path": "o"}}`)
		if got := job.Left.Partitions["k"]; err != nil || !slices.Equal(got, []string{text}) {
			t.Fatalf("%s came back as %q, %v", name, got, err)
		}
	})
}
