package parquet_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	peer "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

func fieldIndex(t *testing.T, f column.File, name string) int {
	t.Helper()
	i := slices.IndexFunc(f.Fields(), func(field column.Field) bool { return field.Name == name })
	if i < 0 {
		t.Fatalf("no field is named %s among %v", name, f.Fields())
	}
	return i
}

// randomNesting writes a column c of structs around and within at most one list or map, each of
// which may be null. It returns the elements of each field that holds numbers.
func randomNesting(t testing.TB, r *rand.Rand, records int) (file []byte, want map[string][]string) {
	const steps = "sslm" // struct, list, map
	var shape []byte
	for range 1 + r.IntN(5) {
		if step := steps[r.IntN(len(steps))]; step == 's' || !strings.ContainsAny(string(shape), "lm") {
			shape = append(shape, step)
		}
	}
	optional := make([]bool, len(shape)+1)
	node, path, keyPath := peer.Int(64), "", ""
	for i := len(shape); i >= 0; i-- {
		switch {
		case i == len(shape):
		case shape[i] == 's':
			node, path = peer.Group{"f": node}, ".f"+path
			if keyPath != "" {
				keyPath = ".f" + keyPath
			}
		case shape[i] == 'l':
			node = peer.List(node)
		default:
			node, path, keyPath = peer.Map(peer.Int(64), node), ".value"+path, ".key"
		}
		if optional[i] = r.IntN(4) > 0; optional[i] {
			node = peer.Optional(node)
		}
	}
	valueColumn := min(len(keyPath), 1)
	want, rows := map[string][]string{}, make([]peer.Row, records)
	for record := range rows {
		var keys, values peer.Row
		note := func(path string, text any) {
			if text != nil {
				want["c"+path] = append(want["c"+path], fmt.Sprintf("%d:%v ", record, text))
			}
		}
		// end writes the slot of a value or, before a map's entries, of a key too.
		end := func(v peer.Value, level int, text any, inEntry bool) {
			values = append(values, v.Level(min(len(values), 1), level, valueColumn))
			if note(path, text); keyPath != "" && !inEntry {
				keys = append(keys, v.Level(0, level, 0))
				note(keyPath, text)
			}
		}
		var fill func(i, level int, inEntry bool)
		fill = func(i, level int, inEntry bool) {
			if optional[i] {
				if r.IntN(6) == 0 {
					end(peer.NullValue(), level, "null", inEntry)
					return
				}
				level++
			}
			switch n := r.Int64N(4); {
			case i == len(shape):
				n = r.Int64()
				end(peer.Int64Value(n), level, n, inEntry)
			case shape[i] == 's':
				fill(i+1, level, inEntry)
			case n == 0:
				end(peer.NullValue(), level, nil, inEntry)
			default:
				for k := range n {
					if shape[i] == 'm' {
						keys = append(keys, peer.Int64Value(k).Level(min(len(keys), 1), level+1, 0))
						note(keyPath, k)
					}
					fill(i+1, level+1, true)
				}
			}
		}
		fill(0, 0, false)
		rows[record] = append(keys, values...)
	}
	return rowsFile(t, peer.Group{"c": node}, rows, peer.DataPageVersion(1+r.IntN(2)), peer.PageBufferSize(1<<(10+r.IntN(8)))), want
}

func TestReadNestedFieldsWithNullsAtEveryLevel(t *testing.T) {
	r := rand.New(rand.NewPCG(11, 12))
	for i := range 200 {
		records := 300
		if i%25 == 0 {
			records = 20_000
		}
		file, want := randomNesting(t, r, records)
		f := openBytes(t, file)
		for name, lines := range want {
			c := fieldIndex(t, f, name)
			wantLines(t, f, cacheOf(t, f.ScanMemory([]int{c})), lines, c)
		}
	}
}

// schemaFields lists the fields of a file whose schema is the root's one child, in preorder.
func schemaFields(t *testing.T, nodes ...format.SchemaElement) []column.Field {
	root := format.SchemaElement{Name: "root", NumChildren: thrift.New[int32](1)}
	footer := format.FileMetaData{Schema: append([]format.SchemaElement{root}, nodes...), RowGroups: []format.RowGroup{{}}}
	return openBytes(t, withFooter(nil, thriftBytes(t, &footer))).Fields()
}

// schemaNode makes a group of so many children, or an int64 if there are none.
func schemaNode(name string, repetition format.FieldRepetitionType, children int32, converted ...deprecated.ConvertedType) format.SchemaElement {
	node := format.SchemaElement{Name: name, RepetitionType: thrift.New(repetition), FieldID: int32(len(name))}
	if children > 0 {
		node.NumChildren.Set(children)
	} else {
		node.Type.Set(format.Int64)
	}
	for _, c := range converted {
		node.ConvertedType.Set(c)
	}
	return node
}

func TestReadLegacyListsAndMaps(t *testing.T) {
	const optional, repeated = format.Optional, format.Repeated
	list, x, yy := schemaNode("c", optional, 1, deprecated.List), schemaNode("x", optional, 0), schemaNode("yy", optional, 0)
	for _, c := range []struct {
		want  string // each field's name, id, container and type
		nodes []format.SchemaElement
	}{
		{"c 1 0 list<int64>", []format.SchemaElement{list, schemaNode("array", repeated, 0)}},
		{"c 1 0 list<int64>", []format.SchemaElement{list, schemaNode("bag", repeated, 1), yy}},
		{"c 1 0 list<int64>, c.yy 2 0 list<int64>", []format.SchemaElement{list, schemaNode("array", repeated, 1), yy}},
		{"c 1 0 list<int64>, c.yy 2 0 list<int64>", []format.SchemaElement{list, schemaNode("c_tuple", repeated, 1), yy}},
		{"c 1 1 list<struct>, c.x 1 0 list<int64>, c.yy 2 0 list<int64>", []format.SchemaElement{list, schemaNode("element", repeated, 2), x, yy}},
		{"c 1 1 list<struct>, c.x 1 0 list<int64>", []format.SchemaElement{schemaNode("c", repeated, 1), x}},
		{"c 1 1 struct, c.x 1 0 list<int64>", []format.SchemaElement{schemaNode("c", optional, 1), schemaNode("x", repeated, 0)}},
		{"c 1 0 list<list>", []format.SchemaElement{list, schemaNode("array", repeated, 1, deprecated.List), schemaNode("array", repeated, 0)}},
		{"c 1 1 list<struct>, c.x 1 0 list<list<int64>>", []format.SchemaElement{schemaNode("c", repeated, 1), schemaNode("x", repeated, 0)}},
		{"c 1 2 map, c.key 1 0 list<int64>, c.value 2 0 list<int64>", []format.SchemaElement{schemaNode("c", optional, 1, deprecated.MapKeyValue), schemaNode("map", repeated, 2), x, yy}},
		{"c 1 2 map, c.key 1 0 list<int64>", []format.SchemaElement{schemaNode("c", optional, 1, deprecated.Map), schemaNode("map", repeated, 1, deprecated.MapKeyValue), x}},
		{"c 1 0 timestamp[ms, UTC]", []format.SchemaElement{schemaNode("c", optional, 0, deprecated.TimestampMillis)}},
	} {
		var got []string
		for i, field := range schemaFields(t, c.nodes...) {
			got = append(got, fmt.Sprintf("%s %d %d %s", field.Name, field.ID, field.Container, field.Declared))
			if field.Nested != (i > 0) || strings.Contains(field.Declared, "list<list") && field.Type != column.Unsupported {
				t.Errorf("%s: field %d is %+v", c.want, i, field)
			}
		}
		if got := strings.Join(got, ", "); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

func TestReadBoundsThePathsOfAnAbsurdSchema(t *testing.T) {
	deep := append(slices.Repeat([]format.SchemaElement{schemaNode("s", format.Optional, 1)}, 5000), schemaNode("x", format.Optional, 0))
	wide := append([]format.SchemaElement{schemaNode(strings.Repeat("s", 16_000), format.Optional, 5000)}, slices.Repeat(deep[5000:], 5000)...)
	for _, nodes := range [][]format.SchemaElement{deep, wide} {
		if n := len(schemaFields(t, nodes...)); n < 50 || n > 1100 {
			t.Errorf("%d fields are listed", n)
		}
	}
}

func TestReadPassesOverOddColumns(t *testing.T) {
	file := craft(t, func(*craftedFile) {})
	f, err := peer.OpenFile(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		t.Fatal(err)
	}
	footer, body := *f.Metadata(), file[4:][:f.Metadata().RowGroups[0].Columns[0].MetaData.TotalCompressedSize]
	footer.Schema[0].NumChildren.Set(3)
	footer.Schema = append(footer.Schema, format.SchemaElement{Name: "future", Type: thrift.New[format.Type](-1)}, schemaNode("int128", format.Optional, 0))
	footer.Schema[3].LogicalType = *peer.Int(64).Type().LogicalType()
	odd := format.ColumnChunk{MetaData: format.ColumnMetaData{Codec: -1, Encoding: []format.Encoding{-1, 99}}}
	footer.RowGroups[0].Columns = append(footer.RowGroups[0].Columns, odd, format.ColumnChunk{})
	encoded := thriftBytes(t, &footer)
	const width64, width128 = "\x13\x40\x11", "\x13\x80\x11"
	if !bytes.Contains(encoded, []byte(width64)) {
		t.Fatal("the footer does not state the width")
	}
	wantLines(t, openBytes(t, withFooter(body, bytes.Replace(encoded, []byte(width64), []byte(width128), 1))), cacheOf(t, 1<<20), []string{"0:7 ", "1:9 "}, 0)
}

// vector is a Spark ML vector, which is dense if it has no indices.
type vector struct {
	indices []int32
	values  []float64
}

func someVectors() []*vector {
	return []*vector{{[]int32{3, 9}, []float64{1, 2}}, nil, {values: []float64{5, 0, 7}}, {}, {indices: []int32{}}, {values: []float64{8}}}
}

func vectorFile(t testing.TB, vectors []*vector) []byte {
	type stored struct {
		Type    int8      `parquet:"type"`
		Size    *int32    `parquet:"size"`
		Indices []int32   `parquet:"indices,optional,list"`
		Values  []float64 `parquet:"values,optional,list"`
	}
	type record struct{ V *stored }
	records := make([]record, len(vectors))
	for i, v := range vectors {
		if v != nil {
			records[i].V = &stored{Type: 1, Indices: v.indices, Values: append([]float64{}, v.values...)}
			if v.indices != nil {
				records[i].V.Type, records[i].V.Size = 0, new(int32(10))
			}
		}
	}
	return peerFile(t, records)
}

func TestReadSparkVectors(t *testing.T) {
	vectors := slices.Concat(slices.Repeat(someVectors(), 4000), []*vector{{values: make([]float64, 2*column.BatchLen+5)}}, someVectors())
	var alone, together []string
	for i, v := range vectors {
		if v == nil {
			alone, together = append(alone, fmt.Sprintf("%d:null ", i)), append(together, fmt.Sprintf("%d:null null ", i))
			continue
		}
		for k, value := range v.values {
			if v.indices != nil {
				k = int(v.indices[k])
			}
			alone, together = append(alone, fmt.Sprintf("%d:%d ", i, k)), append(together, fmt.Sprintf("%d:%d %d ", i, math.Float64bits(value), k))
		}
	}
	f := openBytes(t, vectorFile(t, vectors))
	if got := f.Fields()[0].Container; got != column.MLVector {
		t.Fatalf("the container is %d", got)
	}
	indices, values := fieldIndex(t, f, "V.indices"), fieldIndex(t, f, "V.values")
	wantLines(t, f, cacheOf(t, f.ScanMemory([]int{indices})), alone, indices)
	wantLines(t, f, cacheOf(t, f.ScanMemory([]int{values, indices})), together, values, indices)
}
