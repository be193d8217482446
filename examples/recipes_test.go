// Package examples_test runs every job in this folder.
package examples_test

import (
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

type entry struct {
	row, col string
	value    float64
}

// The values follow from the data by counting, not from a run.
var recipes = map[string][]entry{
	// Shared baskets, over the root of the product of the two items' baskets.
	"related-items": {
		{"bread", "butter", 3 / math.Sqrt(4*3)}, {"bread", "jam", 2 / math.Sqrt(4*2)},
		{"butter", "bread", 3 / math.Sqrt(3*4)}, {"butter", "jam", 1 / math.Sqrt(3*2)},
		{"coffee", "milk", 2 / math.Sqrt(2*3)}, {"coffee", "tea", 1 / math.Sqrt(2*3)},
		{"jam", "bread", 2 / math.Sqrt(2*4)}, {"jam", "butter", 1 / math.Sqrt(2*3)},
		{"milk", "coffee", 2 / math.Sqrt(3*2)}, {"milk", "tea", 2 / math.Sqrt(3*3)},
		{"tea", "milk", 2 / math.Sqrt(3*3)}, {"tea", "coffee", 1 / math.Sqrt(3*2)},
	},
	// Shared trigrams, over those of either name. A name has as many trigrams as letters.
	"name-matching": {
		{"Amsterdm", "Amsterdam", 6.0 / (8 + 9 - 6)},
		{"Lisbonn", "Lisbon", 5.0 / (7 + 6 - 5)},
		{"Roterdam", "Rotterdam", 7.0 / (8 + 9 - 7)},
		{"hamburgh", "Hamburg", 6.0 / (8 + 7 - 6)},
	},
	"recommendations": {
		{"1", "4", 2}, {"1", "5", 1}, {"2", "5", 2}, {"2", "1", 1}, {"3", "6", 2}, {"3", "2", 1},
		{"4", "1", 1}, {"5", "1", 1}, {"6", "2", 1}, {"6", "3", 1}, {"7", "2", 1}, {"7", "3", 1},
	},
	"triangles": {
		{"Belgium", "Germany", 1},     // through France
		{"Belgium", "Luxembourg", 2},  // through France, and through Germany
		{"Belgium", "Netherlands", 1}, // through Germany
		{"France", "Luxembourg", 1},   // through Germany
	},
	"shortest-paths": {
		{"harbour", "museum", min(4+3, 6+8)}, {"harbour", "station", min(4+9, 6+5)},
		{"market", "airport", 9 + 20}, {"park", "airport", 5 + 20},
	},
	"two-hop": {
		{"1", "1", 1}, {"1", "3", 1}, {"1", "4", 2}, {"1", "5", 1},
		{"2", "1", 1}, {"2", "4", 1}, {"2", "5", 2}, {"2", "6", 1},
		{"3", "2", 1}, {"3", "3", 1}, {"3", "5", 1}, {"3", "6", 2},
		{"4", "1", 1}, {"4", "6", 1}, {"5", "1", 1},
		{"6", "2", 1}, {"6", "3", 1}, {"7", "2", 1}, {"7", "3", 1},
	},
}

func TestRecipes(t *testing.T) {
	jobs, err := filepath.Glob("*/job.yaml")
	if err != nil || len(jobs) != len(recipes) {
		t.Fatalf("found the jobs %v (error: %v), want one for each of %d recipes", jobs, err, len(recipes))
	}
	for name, want := range recipes {
		t.Run(name, func(t *testing.T) {
			if got := run(t, name); !slices.EqualFunc(got, want, alike) {
				t.Errorf("got  %v\nwant %v", got, want)
			}
		})
	}
}

func alike(a, b entry) bool {
	return a.row == b.row && a.col == b.col && math.Abs(a.value-b.value) < 1e-14
}

// run runs a recipe with its output moved to a temporary file, and reads that with parquet-go.
func run(t *testing.T, name string) []entry {
	t.Helper()
	job, err := pipeline.LoadJob(filepath.Join(name, "job.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	job.Output.Path = filepath.Join(t.TempDir(), "result.parquet")
	job.Output.Layout, job.Output.Columns = "coo", pipeline.ColumnNames{}
	if _, err := pipeline.Run(t.Context(), job); err != nil {
		t.Fatal(err)
	}
	// The reader converts integer ids to text, and integer values to floats.
	records, err := parquet.ReadFile[struct {
		Row   string  `parquet:"row"`
		Col   string  `parquet:"col"`
		Value float64 `parquet:"value"`
	}](job.Output.Path)
	if err != nil {
		t.Fatal(err)
	}
	entries := make([]entry, len(records))
	for i, record := range records {
		entries[i] = entry{record.Row, record.Col, record.Value}
	}
	return entries
}
