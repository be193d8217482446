package pipeline_test

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

type randomEntry struct {
	Row   int64   `parquet:"row"`
	Col   int64   `parquet:"col"`
	Value float64 `parquet:"value"`
}

func generate(t *testing.T, m pipeline.RandomMatrix) (entries []randomEntry, path string) {
	t.Helper()
	m.Path = filepath.Join(t.TempDir(), "m.parquet")
	generated, err := pipeline.Generate(t.Context(), m)
	if err != nil {
		t.Fatal(err)
	}
	if entries, err = parquet.ReadFile[randomEntry](m.Path); err != nil || generated.Entries != int64(len(entries)) {
		t.Fatalf("read %d of %d entries: %v", len(entries), generated.Entries, err)
	}
	return entries, m.Path
}

func TestGenerateKinds(t *testing.T) {
	const scale = 13
	for kind, want := range map[string]struct {
		edgeFactor int
		shares     [4]float64
	}{
		"graph500": {16, [4]float64{0.57, 0.19, 0.19, 0.05}},
		"ssca":     {8, [4]float64{0.6, 0.1333, 0.1333, 0.1333}},
		"er":       {16, [4]float64{0.25, 0.25, 0.25, 0.25}},
	} {
		entries, _ := generate(t, pipeline.RandomMatrix{Kind: kind, Scale: scale, NoPermute: true})
		var shares [4]float64
		for _, e := range entries {
			shares[2*(e.Row>>(scale-1))+e.Col>>(scale-1)] += 1 / float64(len(entries))
		}
		near := func(a, b float64) bool { return math.Abs(a-b) < 0.007 }
		if len(entries) != want.edgeFactor<<scale || !slices.EqualFunc(shares[:], want.shares[:], near) {
			t.Errorf("%s has %d entries with shares %v", kind, len(entries), shares)
		}
	}
}

func TestGenerateIgnoresThreadsAndMemory(t *testing.T) {
	m := pipeline.RandomMatrix{Kind: "graph500", Scale: 10, EdgeFactor: 161, Weights: true, Engine: pipeline.Engine{Threads: 1}}
	want, _ := generate(t, m)
	m.Engine = pipeline.Engine{Threads: 64, Memory: 128 << 20}
	if got, _ := generate(t, m); len(got) != 161<<10 || !slices.Equal(got, want) {
		t.Error("the entries differ")
	}
}

func TestGenerateRenamesRowsAndColumnsAlike(t *testing.T) {
	plain, _ := generate(t, pipeline.RandomMatrix{Kind: "ssca", Scale: 10, NoPermute: true})
	permuted, _ := generate(t, pipeline.RandomMatrix{Kind: "ssca", Scale: 10, Weights: true})
	renamed := map[int64]int64{}
	for i, e := range plain {
		for _, pair := range [][2]int64{{e.Row, permuted[i].Row}, {e.Col, permuted[i].Col}} {
			if to, seen := renamed[pair[0]]; seen && to != pair[1] {
				t.Fatalf("id %d becomes both %d and %d", pair[0], to, pair[1])
			}
			renamed[pair[0]] = pair[1]
		}
	}
	if renamed[0] == 0 {
		t.Error("the heaviest id has not moved")
	}
}

func TestGeneratedFooterClaimsNoOrder(t *testing.T) {
	entries, path := generate(t, pipeline.RandomMatrix{Kind: "er", Scale: 12, EdgeFactor: 1})
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		t.Fatal(err)
	}
	opened, err := parquet.OpenFile(file, info.Size())
	if err != nil {
		t.Fatal(err)
	}
	least, most := entries[0].Row, entries[0].Row
	for _, e := range entries {
		least, most = min(least, e.Row), max(most, e.Row)
	}
	group := opened.Metadata().RowGroups[0]
	bounds := group.Columns[0].MetaData.Statistics
	if len(group.SortingColumns) > 0 || len(group.Columns) != 2 ||
		parquet.Int64.Value(bounds.MinValue).Int64() != least || parquet.Int64.Value(bounds.MaxValue).Int64() != most {
		t.Errorf("rows run from %d to %d in no order, but the footer has %+v", least, most, group)
	}
}
