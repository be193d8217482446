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
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// scanAll spells a file's entries with their lines. It scans the parts last to
// first, so that one that starts inside quotes runs before any could warn it.
func scanAll(t *testing.T, o Options, content []byte, size int64, cautious bool, types ...column.Type) ([]string, error) {
	defer func(usual int64) { partSize = usual }(partSize)
	partSize = size
	set, in, ledger := &Set{Options: o}, bytes.NewReader(content), memory.NewLedger(256<<20)
	schema, err := set.Sniff(t.Context(), "", in, in.Size(), ledger)
	if err != nil {
		return nil, err
	}
	if cautious {
		set.refused = semicolons // which no value has
	}
	f, cache := schema.Open(in, in.Size()), column.Cache{Arena: ledger.NewArena()}
	defer cache.Arena.Free()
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

// checkAnyContent wants a clear error, or the same entries from small parts as from a close look at every line.
func checkAnyContent(t *testing.T, content []byte, size uint8, types ...column.Type) {
	want, wantErr := scanAll(t, Options{}, content, 1<<30, true, types...)
	got, err := scanAll(t, Options{}, content, int64(size)+4, false, types...)
	if err != nil && fault.KindOf(err) != fault.Data && !errors.Is(err, ErrBinary) {
		t.Fatal(err)
	}
	slices.Sort(want) // mirrored entries follow their batch
	slices.Sort(got)
	if (err == nil) != (wantErr == nil) || err == nil && !slices.Equal(got, want) {
		t.Fatalf("got %q, %v, want %q, %v", got, err, want, wantErr)
	}
}

func FuzzDelimited(f *testing.F) {
	for _, seed := range []string{
		"1,2,0.5\n3,4,-1e3\n", "sep=;\r\nTitle;;\r\na;b;c\r\n\"x\r\n\"\"y\";2;1,5\r\n;;\r\n", "# a b\n1 2\n3\t4 \n%x\n", "\xff\xfe1\x00,\x002\x00", "\xe9|-0|NA|\r",
	} {
		f.Add([]byte(seed), uint8(3))
	}
	f.Fuzz(func(t *testing.T, content []byte, size uint8) {
		checkAnyContent(t, content, size, column.String, column.Int, column.Float)
		checkAnyContent(t, content, size, column.Uint)
	})
}

func FuzzMarket(f *testing.F) {
	for _, seed := range []string{
		"coordinate real general\n% x\n2 2 2\n1 1 0.5\n2 1 1D2\n", "array integer skew-symmetric\n3 3\n1\n2\n3", "coordinate pattern symmetric\r\n9 9 2\r\n2 1\r\n3 3",
	} {
		f.Add(seed, uint8(3))
	}
	f.Fuzz(func(t *testing.T, rest string, size uint8) {
		checkAnyContent(t, []byte("%%MatrixMarket matrix "+rest), size, column.Int, column.Int, column.Float)
	})
}
