package table_test

import (
	"fmt"
	"math"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// field is a column to write: its Parquet tag, which starts with its name, and a slice.
type field struct {
	tag    string
	values any
}

func of[T any](tag string, values ...T) field { return field{tag, values} }

// named returns columns of one record, that hold their own positions.
func named(names string) (fields []field) {
	for i, name := range strings.Fields(names) {
		fields = append(fields, of(name, int64(i+1)))
	}
	return fields
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// write writes a Parquet file with two records in a row group.
func write(t *testing.T, path string, fields ...field) {
	t.Helper()
	var members []reflect.StructField
	for i, f := range fields {
		members = append(members, reflect.StructField{
			Name: fmt.Sprint("F", i), Type: reflect.TypeOf(f.values).Elem(), Tag: reflect.StructTag(fmt.Sprintf("parquet:%q", f.tag)),
		})
	}
	record := reflect.New(reflect.StructOf(members))
	out, err := os.Create(path)
	must(t, err)
	w := parquet.NewWriter(out, parquet.SchemaOf(record.Interface()), parquet.MaxRowsPerRowGroup(2))
	for row := range reflect.ValueOf(fields[0].values).Len() {
		for i, f := range fields {
			record.Elem().Field(i).Set(reflect.ValueOf(f.values).Index(row))
		}
		must(t, w.Write(record.Interface()))
	}
	must(t, w.Close())
	must(t, out.Close())
}

// files are written as a, b and so on, in a new working folder.
type files [][]field

func (all files) write(t *testing.T) {
	t.Chdir(t.TempDir())
	for i, fields := range all {
		write(t, string(rune('a'+i)), fields...)
	}
}

func open(t *testing.T, spec table.Spec) (*table.Table, error) {
	spec.Key, spec.Paths = "left", []string{"*"}
	return table.Open(t.Context(), work.Env{Threads: 2, Memory: memory.NewLedger(64 << 20)}, spec)
}

// read spells the entries as "row col value; ...", within the memory that the table asks for.
func read(t *testing.T, from *table.Table) (string, error) {
	ledger := memory.NewLedger(from.ScanMemory())
	scanner := from.NewScanner(ledger)
	defer func() {
		if scanner.Close(); ledger.Available() != ledger.Limit() {
			t.Error("the scanner kept memory")
		}
	}()
	var entries []string
	for part := range from.Parts() {
		err := scanner.Scan(t.Context(), part, func(e *table.Entries) error {
			for i := range e.Len {
				entry := spell(e.Row, i) + " " + spell(e.Col, i)
				if from.Float {
					entry += fmt.Sprintf(" %vf", math.Float64frombits(e.Values[i]))
				} else if e.Values != nil {
					entry += fmt.Sprint(" ", int64(e.Values[i]))
				}
				entries = append(entries, entry)
			}
			return nil
		})
		if err != nil {
			return "", err
		}
	}
	return strings.Join(entries, "; "), nil
}

func spell(ids table.IDs, i int) string {
	switch {
	case len(ids.Ends) > 0:
		return string(ids.At(i))
	case ids.Unsigned:
		return fmt.Sprint(ids.Word(i))
	}
	return fmt.Sprint(int64(ids.Word(i)))
}

// scenario wants entries or, if it has a kind, a part of an error's message.
type scenario struct {
	files files
	spec  table.Spec
	kind  fault.Kind
	want  string
}

func (s scenario) run(t *testing.T) {
	s.files.write(t)
	s.check(t)
}

func (s scenario) check(t *testing.T) {
	t.Helper()
	var got string
	opened, err := open(t, s.spec)
	if err == nil {
		got, err = read(t, opened)
	}
	if s.kind == 0 && (err != nil || got != s.want) || s.kind != 0 && (fault.KindOf(err) != s.kind || !strings.Contains(err.Error(), s.want)) {
		t.Errorf("got %q, %v (kind %d), want %q (kind %d)", got, err, fault.KindOf(err), s.want, s.kind)
	}
}

func runAll(t *testing.T, scenarios map[string]scenario) {
	for name, s := range scenarios {
		t.Run(name, s.run)
	}
}
