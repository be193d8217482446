package arrow

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	arrays "github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/bitutil"
	heap "github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/column/columntest"
)

func indexesOf(t *testing.T, data []byte, names ...string) (columns []int) {
	t.Helper()
	f, err := open(data)
	must(t, err)
	for _, name := range names {
		i := slices.IndexFunc(f.Fields(), func(field column.Field) bool { return field.Name == name })
		if i < 0 {
			t.Fatalf("no field is called %s", name)
		}
		columns = append(columns, i)
	}
	return columns
}

func expectNamed(t *testing.T, forms map[string][]byte, names string, want ...string) {
	t.Helper()
	expect(t, forms, indexesOf(t, forms["plain stream"], strings.Fields(names)...), want...)
}

func TestNestedFieldsFollowTheColumns(t *testing.T) {
	list := arrow.ListOf
	f, err := open(writeStream(t, nil, record(
		parse(t, structOf("a", structOf("b", utf8), "m", arrow.MapOf(utf8, structOf("x", i64)), "v", mlVector), "[]"),
		parse(t, list(structOf("id", i64, "tags", list(utf8), "m", arrow.MapOf(i64, i64))), "[]"),
		parse(t, list(mlVector), "[]"), parse(t, i64, "[]"))))
	must(t, err)
	var got []string
	for i, field := range f.Fields() {
		kind := []string{field.Type.String(), "struct", "map", "vector"}[field.Container]
		if field.List {
			kind = "[" + kind + "]"
		}
		if got = append(got, field.Name+" "+kind); field.Nested != (i >= 4) {
			t.Errorf("field %d is %+v", i, field)
		}
	}
	want := []string{
		"c0 struct", "c1 [struct]", "c2 [struct]", "c3 int64",
		"c0.a struct", "c0.a.b string", "c0.m [map]", "c0.m.key [string]", "c0.m.value [struct]", "c0.m.value.x [int64]",
		"c0.v vector", "c0.v.type int64", "c0.v.size int64", "c0.v.indices [int64]", "c0.v.values [float64]",
		"c1.id [int64]", "c1.tags [unsupported]", "c1.m [unsupported]",
		"c2.type [int64]", "c2.size [int64]", "c2.indices [unsupported]", "c2.values [unsupported]",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestMaps(t *testing.T) {
	r := record(parse(t, utf8, `["a", "b", "c", "d"]`), parse(t, arrow.MapOf(utf8, i64),
		`[[{"key": "x", "value": 1}, {"key": "y", "value": null}], [], null, [{"key": "z", "value": 3}]]`))
	expectNamed(t, everyForm(t, r), "c0 c1.key c1.value", "0: a x 1", "0: a y null", "2: c null null", "3: d z 3")
}

func TestMLVectors(t *testing.T) {
	forms := everyForm(t, record(parse(t, mlVector, `[
		{"type": 1, "values": [0.5, 0]}, {"type": 0, "size": 9, "indices": [3, 8], "values": [1, 2]}, null,
		{"type": 1, "values": []}, {"type": 0, "size": 9, "indices": [], "values": []}, {"type": 1},
		{"type": 1, "indices": [7], "values": [4, null]}, {"type": 0, "size": 9, "indices": [5], "values": [6]}]`)))
	expectNamed(t, forms, "c0.indices c0.values", "0: 0 0.5", "0: 1 0", "1: 3 1", "1: 8 2", "2: null null", "5: null null", "6: 0 4", "6: 1 null", "7: 5 6")
	expectNamed(t, forms, "c0.indices", "0: 0", "0: 1", "1: 3", "1: 8", "2: null", "5: null", "6: 0", "6: 1", "7: 5")
}

func TestDenseVectorLongerThanABatch(t *testing.T) {
	const n = 2*column.BatchLen + 5
	want := []string{"0: null"}
	for i := range n {
		want = append(want, fmt.Sprint("1: ", i))
	}
	vectors := parse(t, mlVector, `[null, {"type": 1, "values": [`+strings.Repeat("1, ", n-1)+"1]}]")
	expectNamed(t, everyForm(t, record(vectors)), "c0.indices", want...)
}

// nester wraps arrays in structs and lists whose nulls hide elements that are not null themselves.
type nester struct{ *rand.Rand }

func (r nester) wrap(kind arrow.DataType, n int, child arrow.Array, offsets ...*heap.Buffer) arrow.Array {
	valid, nulls, rarity := make([]byte, (n+7)/8), 0, r.IntN(4)*4
	for i := range n {
		if rarity > 0 && r.IntN(rarity) == 0 {
			nulls++
		} else {
			bitutil.SetBit(valid, i)
		}
	}
	buffers := append([]*heap.Buffer{heap.NewBufferBytes(valid)}, offsets...)
	return arrays.MakeFromData(arrays.NewData(kind, n, buffers, []arrow.ArrayData{child.Data()}, nulls, 0))
}

func (r nester) inStructs(a arrow.Array) (_ arrow.Array, path string) {
	for range r.IntN(4) {
		a, path = r.wrap(structOf("f", a.DataType()), a.Len(), a), path+".f"
	}
	return a, path
}

func (r nester) inList(a arrow.Array, kind int) arrow.Array {
	short, long := []int32{0}, []int64{0}
	for end := 0; end < a.Len(); {
		end = min(a.Len(), end+r.IntN(5))
		short, long = append(short, int32(end)), append(long, int64(end))
	}
	switch kind {
	case 0:
		return r.wrap(arrow.ListOf(a.DataType()), len(short)-1, a, heap.NewBufferBytes(arrow.Int32Traits.CastToBytes(short)))
	case 1:
		return r.wrap(arrow.LargeListOf(a.DataType()), len(long)-1, a, heap.NewBufferBytes(arrow.Int64Traits.CastToBytes(long)))
	case 2:
		return r.wrap(arrow.FixedSizeListOf(3, a.DataType()), a.Len()/3, a)
	}
	return a
}

// unnest spells what element i gives, by the library's accessors.
func unnest(a arrow.Array, i int) (elements []string) {
	if a.IsNull(i) {
		return []string{"null"}
	}
	switch a := a.(type) {
	case *arrays.Struct:
		return unnest(a.Field(0), i)
	case *arrays.Dictionary:
		return unnest(a.Dictionary(), a.GetValueIndex(i))
	case arrays.ListLike:
		for k, end := a.ValueOffsets(i); k < end; k++ {
			elements = append(elements, unnest(a.ListValues(), int(k))...)
		}
		return elements
	}
	return []string{a.ValueStr(i)}
}

func TestNullsAtEveryLevel(t *testing.T) {
	seed := rand.Uint64()
	t.Log("seed", seed)
	r := nester{rand.New(rand.NewPCG(seed, 0))}
	repeated := func(json string) string { return "[" + strings.Repeat(json+",", column.BatchLen/2) + json + "]" }
	const text = `"a", null, "more-than-twelve-bytes"`
	for _, leaf := range []arrow.Array{
		parse(t, i64, repeated("1, 2, 3")), parse(t, utf8, repeated(text)), parse(t, arrow.BinaryTypes.StringView, repeated(text)),
		coded(t, repeated("2, null, 1"), parse(t, utf8, "["+text+"]")),
	} {
		for listKind := range 4 {
			inner, below := r.inStructs(leaf)
			outer, above := r.inStructs(r.inList(inner, listKind))
			var want []string
			for i := range outer.Len() {
				for _, element := range unnest(outer, i) {
					want = append(want, fmt.Sprint(i, ": ", element))
				}
			}
			forms := map[string][]byte{"plain stream": writeStream(t, nil, record(outer)), "zstd file": writeFile(t, codecs["zstd"], record(outer))}
			expectNamed(t, forms, "c0"+above+below, want...)
		}
	}
}

func TestHiddenTimestampsNeedNotFit(t *testing.T) {
	stamps := retyped(parse(t, i64, "[-9223372036854775808, 7]"), seconds)
	secondOnly := []*heap.Buffer{heap.NewBufferBytes([]byte{0b10})}
	for name, kind := range map[string]arrow.DataType{"c0.at": structOf("at", seconds), "c0": arrow.FixedSizeListOf(1, seconds)} {
		outer := arrays.MakeFromData(arrays.NewData(kind, 2, secondOnly, []arrow.ArrayData{stamps.Data()}, 1, 0))
		expectNamed(t, everyForm(t, record(outer)), name, "0: null", "1: 7000")
	}
}

func TestNestedBuffersAreAnnounced(t *testing.T) {
	for form, data := range nestedSamples(t) {
		for _, name := range []string{"c1.events.at", "c2.value", "c3.indices"} {
			bucket, columns := columntest.NewBucket(data), indexesOf(t, data, name)
			f, err := Open(bucket, int64(len(data)))
			must(t, err)
			need := f.ScanMemory(columns)
			bucket.Spent()
			must(t, scanAll(f, columns, need, func(*column.Batch) {}))
			if cost := bucket.Spent(); cost.Waits != 2 { // for the metadata, and for the buffers
				t.Errorf("%s: %s cost %+v", form, name, cost)
			}
		}
	}
}
