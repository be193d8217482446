package arrow

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	arrays "github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	heap "github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

var (
	i64  = arrow.PrimitiveTypes.Int64
	utf8 = arrow.BinaryTypes.String

	seconds  = &arrow.TimestampType{Unit: arrow.Second}
	mlVector = structOf("type", arrow.PrimitiveTypes.Int8, "size", arrow.PrimitiveTypes.Int32,
		"indices", arrow.ListOf(arrow.PrimitiveTypes.Int32), "values", arrow.ListOf(arrow.PrimitiveTypes.Float64))

	codecs = map[string][]ipc.Option{"plain": nil, "lz4": {ipc.WithLZ4()}, "zstd": {ipc.WithZstd()}}
)

func must(t testing.TB, errs ...error) {
	t.Helper()
	for _, err := range errs {
		if err != nil {
			t.Fatal(err)
		}
	}
}

func parse(t testing.TB, kind arrow.DataType, json string) arrow.Array {
	t.Helper()
	a, _, err := arrays.FromJSON(heap.DefaultAllocator, kind, strings.NewReader(json), arrays.WithUseNumber())
	must(t, err)
	return a
}

// structOf takes each field's name and then its type.
func structOf(pairs ...any) *arrow.StructType {
	var fields []arrow.Field
	for pair := range slices.Chunk(pairs, 2) {
		fields = append(fields, arrow.Field{Name: pair[0].(string), Type: pair[1].(arrow.DataType), Nullable: true})
	}
	return arrow.StructOf(fields...)
}

// retyped gives an array's buffers another type.
func retyped(a arrow.Array, kind arrow.DataType) arrow.Array {
	return arrays.MakeFromData(arrays.NewData(kind, a.Len(), a.Data().Buffers(), nil, a.NullN(), 0))
}

func coded(t testing.TB, indexes string, values arrow.Array) arrow.Array {
	kind := &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int8, ValueType: values.DataType()}
	return arrays.NewDictionaryArray(kind, parse(t, kind.IndexType, indexes), values)
}

func record(columns ...arrow.Array) arrow.Record {
	var fields []arrow.Field
	for i, c := range columns {
		fields = append(fields, arrow.Field{Name: fmt.Sprint("c", i), Type: c.DataType(), Nullable: true})
	}
	return arrays.NewRecord(arrow.NewSchema(fields, nil), columns, -1)
}

func writeStream(t testing.TB, options []ipc.Option, records ...arrow.Record) []byte {
	t.Helper()
	var out bytes.Buffer
	w := ipc.NewWriter(&out, slices.Concat(options, []ipc.Option{ipc.WithSchema(records[0].Schema())})...)
	for _, r := range records {
		must(t, w.Write(r))
	}
	must(t, w.Close())
	return out.Bytes()
}

func writeFile(t testing.TB, options []ipc.Option, records ...arrow.Record) []byte {
	t.Helper()
	out, err := os.Create(filepath.Join(t.TempDir(), "table.arrow"))
	must(t, err)
	w, err := ipc.NewFileWriter(out, slices.Concat(options, []ipc.Option{ipc.WithSchema(records[0].Schema())})...)
	must(t, err)
	for _, r := range records {
		must(t, w.Write(r))
	}
	must(t, w.Close(), out.Close())
	data, err := os.ReadFile(out.Name())
	must(t, err)
	return data
}

// everyForm writes the records as a file and as a stream, with each codec.
func everyForm(t testing.TB, records ...arrow.Record) map[string][]byte {
	forms := map[string][]byte{}
	for name, options := range codecs {
		forms[name+" file"], forms[name+" stream"] = writeFile(t, options, records...), writeStream(t, options, records...)
	}
	return forms
}

func open(data []byte) (column.File, error) { return Open(bytes.NewReader(data), int64(len(data))) }

// scanAll scans every part within a budget, and checks the bounds of each batch.
func scanAll(f column.File, columns []int, budget int64, yield func(*column.Batch)) error {
	cache := column.Cache{Arena: memory.NewLedger(budget).NewArena()}
	defer cache.Arena.Free()
	for part := range f.Parts() {
		err := f.Scan(context.Background(), part, columns, &cache, func(b *column.Batch) error {
			for _, v := range b.Vectors {
				if b.Len < 1 || b.Len > column.BatchLen || len(v.Words)+len(v.Ends) != b.Len || b.Len > 1 && len(v.Bytes) > column.BatchBytes ||
					v.Null != nil && (len(v.Null) != b.Len || !slices.Contains(v.Null, true)) {
					return fmt.Errorf("a batch of %d elements breaks its bounds", b.Len)
				}
			}
			yield(b)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// lines gives each element as "record: a b c", within the memory that the file asks for.
func lines(data []byte, columns ...int) (all []string, err error) {
	f, err := open(data)
	if err != nil {
		return nil, err
	}
	err = scanAll(f, columns, f.ScanMemory(columns), func(b *column.Batch) {
		for i := range b.Len {
			line := fmt.Sprint(b.Record(i), ":")
			for k, index := range columns {
				line += " " + spell(f.Fields()[index].Type, b.Vectors[k], i)
			}
			all = append(all, line)
		}
	})
	return all, err
}

func spell(kind column.Type, v column.Vector, i int) string {
	switch {
	case v.Null != nil && v.Null[i]:
		return "null"
	case kind.IsBytes():
		return string(v.At(i))
	case kind == column.WideDecimal:
		n := new(big.Int).SetBytes(v.At(i))
		sign := big.NewInt(int64(v.At(i)[0] >> 7))
		return n.Sub(n, sign.Lsh(sign, 8*uint(len(v.At(i))))).String()
	case kind == column.Uint:
		return fmt.Sprint(v.Words[i])
	case kind == column.Float:
		return fmt.Sprint(math.Float64frombits(v.Words[i]))
	case kind == column.Decimal:
		high := big.NewInt(v.High[i])
		return high.Add(high.Lsh(high, 64), new(big.Int).SetUint64(v.Words[i])).String()
	}
	return fmt.Sprint(int64(v.Words[i]))
}

func expect(t *testing.T, forms map[string][]byte, columns []int, want ...string) {
	t.Helper()
	for form, data := range forms {
		got, err := lines(data, columns...)
		if err != nil || !slices.Equal(got, want) {
			i := 0
			for i < min(len(got), len(want)) && got[i] == want[i] {
				i++
			}
			t.Errorf("%s: %v: from line %d, got %.60q, want %.60q", form, err, i, got[i:min(len(got), i+5)], want[i:min(len(want), i+5)])
		}
	}
}
