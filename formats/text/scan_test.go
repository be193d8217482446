package text

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// One cache serves all scans, as a worker's does.
var (
	ledger = memory.NewLedger(256 << 20)
	cache  = column.Cache{Arena: ledger.NewArena()}
)

// scanAll spells a file's entries with their lines. It scans the parts last to
// first, so that one that starts inside quotes runs before any could warn it.
func scanAll(t *testing.T, o Options, content []byte, size int64, cautious bool, types ...column.Type) ([]string, error) {
	defer func(usual int64) { partSize = usual }(partSize)
	partSize = size
	set, in := &Set{Options: o}, bytes.NewReader(content)
	schema, err := set.Sniff(t.Context(), "", in, in.Size(), ledger)
	if err != nil {
		return nil, err
	}
	if cautious {
		set.refused = semicolons // which no value has
	}
	f := schema.Open(in, in.Size())
	columns := []int{0, 1, 2}[:min(len(f.Fields()), len(types))]
	for _, i := range columns {
		if f.Delimited() {
			f.Choose(i, types[i], i < 2)
		}
	}
	var all []string
	for part := f.Parts() - 1; part >= 0; part-- {
		var entries []string
		err := f.Scan(t.Context(), part, columns, &cache, func(b *column.Batch) error {
			for i := range b.Len {
				entries = append(entries, spellEntry(b, i))
			}
			return nil
		})
		if all = append(entries, all...); errors.Is(err, ErrAgain) {
			all, part = nil, f.Parts()
			set.Rewind([]*Schema{schema})
		} else if err != nil {
			return nil, err
		}
	}
	return all, schema.Verify()
}

func spellEntry(b *column.Batch, i int) string {
	entry := fmt.Sprint(b.Record(i) + 1)
	for _, v := range b.Vectors {
		switch {
		case v.Null != nil && v.Null[i]:
			entry += " null"
		case v.Ends != nil:
			entry += fmt.Sprintf(" %q", v.At(i))
		default:
			entry += fmt.Sprint(" ", int64(v.Words[i]))
		}
	}
	return entry
}

func TestPartsAgreeWithEncodingCSV(t *testing.T) {
	pieces := []string{"a", "7", ",", `"`, "\n", "x,1,2\n", "é"}
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		var content bytes.Buffer
		var want []string
		w := csv.NewWriter(&content)
		for range 30 {
			id := "k"
			for range random.IntN(4) {
				id += pieces[random.IntN(len(pieces))]
			}
			col, value := random.Int64(), random.IntN(99)-50
			want = append(want, fmt.Sprintf("%d %q %d %d", bytes.Count(content.Bytes(), []byte("\n"))+1, id, col, value))
			_ = w.Write([]string{id, fmt.Sprint(col), fmt.Sprint(value)})
			w.Flush()
		}
		got, err := scanAll(t, Options{}, content.Bytes(), 1+random.Int64N(400), false, column.String, column.Int, column.Int)
		if err != nil || !slices.Equal(got, want) {
			t.Fatalf("seed %d: got %q, %v, want %q", seed, got, err, want)
		}
	}
}

func TestErrorsNameTheirLineInAnyPart(t *testing.T) {
	for _, end := range []string{"\n", "\r\n", "\r"} {
		content := strings.ReplaceAll("# x\n"+strings.Repeat("1 2\n\n", 20)+"1 2 3\n1 2\n", "\n", end)
		for size := range int64(20) {
			if _, err := scanAll(t, Options{}, []byte(content), size+1, false, column.Int, column.Int); err == nil || !strings.HasPrefix(err.Error(), "line 42: ") {
				t.Fatalf("%q in parts of %d: got %v", end, size+1, err)
			}
		}
	}
}

func TestTitlesAndScientificIDs(t *testing.T) {
	for _, c := range []struct{ content, idType, want string }{
		{"Sales 2024,\nby shop,\n,\n1,2\n3,4\n", "", "[4 1 2 5 3 4]"},
		{"Sales,,\na,b,1\nc,d,2\n", "", "may be a title"},
		{"7,\n1,2\n3,4\n", "", "[1 7 null 2 1 2 3 3 4]"},
		{"1e+05,1E+05\n-1.1e+07,1.2345e+04\n", "", "[1 100000 100000 2 -11000000 12345]"},
		{"1,2\n1.23457E+11,2\n", "", "id_type: integer or string"},
		{"1.23457E+11,2\n", "integer", "[1 123457000000 2]"},
		{"1,2\n1.25e+01,2\n", "", "not a plain 64-bit integer"},
		{"1,2\n9e+19,2\n", "", "not a plain 64-bit integer"},
		{"1,2\n1e5,2\n", "", "not a plain 64-bit integer"},
	} {
		entries, err := scanAll(t, Options{IDType: c.idType}, []byte(c.content), 1<<20, false, column.Int, column.Int)
		if got := fmt.Sprint(entries, err); !strings.Contains(got, c.want) {
			t.Errorf("%q: got %s, want %s", c.content, got, c.want)
		}
	}
}
