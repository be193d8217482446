package arrow

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	arrays "github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	heap "github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

func TestEveryTypeAloneAndInLists(t *testing.T) {
	p, b := arrow.PrimitiveTypes, arrow.BinaryTypes
	const text, base64, both = `"a", "more-than-twelve-bytes"`, `"YQ==", "bW9yZS10aGFuLXR3ZWx2ZS1ieXRlcw=="`, "a more-than-twelve-bytes"
	const huge = "1461501637330902918203684832716283019655932542976" // 2^160
	for _, c := range []struct {
		stored     arrow.DataType
		kind       column.Type
		json, want string
	}{
		{p.Int8, column.Int, "-128, 127", "-128 127"},
		{p.Int16, column.Int, "-32768, 32767", "-32768 32767"},
		{p.Int32, column.Int, "-2147483648, 7", "-2147483648 7"},
		{p.Int64, column.Int, "-9223372036854775808, 7", "-9223372036854775808 7"},
		{p.Uint8, column.Int, "255, 0", "255 0"},
		{p.Uint16, column.Int, "65535, 0", "65535 0"},
		{p.Uint32, column.Int, "4294967295, 0", "4294967295 0"},
		{p.Uint64, column.Uint, "18446744073709551615, 0", "18446744073709551615 0"},
		{arrow.FixedWidthTypes.Float16, column.Float, "-1.5, 2048", "-1.5 2048"},
		{p.Float32, column.Float, "-1.5, 0.25", "-1.5 0.25"},
		{p.Float64, column.Float, "0.1, 1e300", "0.1 1e+300"},
		{arrow.FixedWidthTypes.Boolean, column.Bool, "true, false", "1 0"},
		{&arrow.Decimal128Type{Precision: 38}, column.Decimal, `"-3", "36893488147419103232"`, "-3 36893488147419103232"},
		{&arrow.Decimal256Type{Precision: 38, Scale: 2}, column.Decimal, `"-3.25", "7"`, "-325 700"},
		{&arrow.Decimal256Type{Precision: 50, Scale: 2}, column.WideDecimal, `"-3.25", "7"`, "-325 700"},
		{&arrow.Decimal256Type{Precision: 76}, column.WideDecimal, `"` + huge + `", "-` + huge + `"`, huge + " -" + huge},
		{p.Date32, column.Date, `"1969-12-31", "2020-01-01"`, "-1 18262"},
		{p.Date64, column.Date, `"1969-12-31", "2020-01-01"`, "-1 18262"},
		{&arrow.TimestampType{Unit: arrow.Second}, column.LocalMillis, "-1, 7", "-1000 7000"},
		{&arrow.TimestampType{Unit: arrow.Second, TimeZone: "UTC"}, column.InstantMillis, "-1, 7", "-1000 7000"},
		{&arrow.TimestampType{Unit: arrow.Millisecond}, column.LocalMillis, "-1, 7", "-1 7"},
		{&arrow.TimestampType{Unit: arrow.Millisecond, TimeZone: "+05:30"}, column.InstantMillis, "-1, 7", "-1 7"},
		{&arrow.TimestampType{Unit: arrow.Microsecond}, column.LocalMicros, "-1, 7", "-1 7"},
		{&arrow.TimestampType{Unit: arrow.Microsecond, TimeZone: "UTC"}, column.InstantMicros, "-1, 7", "-1 7"},
		{&arrow.TimestampType{Unit: arrow.Nanosecond}, column.LocalNanos, "-1, 7", "-1 7"},
		{&arrow.TimestampType{Unit: arrow.Nanosecond, TimeZone: "UTC"}, column.InstantNanos, "-1, 7", "-1 7"},
		{b.String, column.String, text, both},
		{b.LargeString, column.String, text, both},
		{b.StringView, column.String, text, both},
		{b.Binary, column.Binary, base64, both},
		{b.LargeBinary, column.Binary, base64, both},
		{b.BinaryView, column.Binary, base64, both},
		{&arrow.FixedSizeBinaryType{ByteWidth: 2}, column.Binary, `"YWI=", "Y2Q="`, "ab cd"},
	} {
		t.Run(c.stored.String(), func(t *testing.T) {
			flat, lists := parse(t, c.stored, "[null, "+c.json+"]"), "[null, ["+c.json+"], [null, null]]"
			forms := everyForm(t, record(flat, coded(t, "[2, null, 0]", flat), parse(t, arrow.ListOf(c.stored), lists),
				parse(t, arrow.LargeListOf(c.stored), lists), parse(t, arrow.FixedSizeListOf(2, c.stored), "[["+c.json+"], [null, null], ["+c.json+"]]")))
			x, y, _ := strings.Cut(c.want, " ")
			expect(t, forms, []int{1, 0}, "0: "+y+" null", "1: null "+x, "2: null "+y)
			expect(t, forms, []int{2, 3}, "0: null null", "1: "+x+" "+x, "1: "+y+" "+y, "2: null null", "2: null null")
			expect(t, forms, []int{4}, "0: "+x, "0: "+y, "1: null", "1: null", "2: "+x, "2: "+y)
			f, err := open(forms["plain file"])
			must(t, err)
			for i, field := range f.Fields() {
				if field.Type != c.kind || field.List != (i >= 2) || !strings.Contains(field.Declared, c.stored.Name()) {
					t.Errorf("field %d is %+v", i, field)
				}
			}
		})
	}
}

func TestHalfFloats(t *testing.T) {
	for half, want := range map[uint16]float64{0: 0, 1: 0x1p-24, 0x83ff: -1023 * 0x1p-24, 0x400: 0x1p-14, 0x7bff: 65504, 0xfc00: math.Inf(-1)} {
		if got := halfFloat(half); got != want {
			t.Errorf("%#x is %v, want %v", half, got, want)
		}
	}
	if !math.IsNaN(halfFloat(0x7c01)) {
		t.Error("0x7c01 is a number")
	}
}

func TestUUIDExtension(t *testing.T) {
	ids := parse(t, &arrow.FixedSizeBinaryType{ByteWidth: 16}, `["MDEyMzQ1Njc4OWFiY2RlZg=="]`)
	field := arrow.Field{Name: "id", Type: ids.DataType(), Metadata: arrow.MetadataFrom(map[string]string{ipc.ExtensionTypeKeyName: "arrow.uuid"})}
	forms := everyForm(t, arrays.NewRecord(arrow.NewSchema([]arrow.Field{field}, nil), []arrow.Array{ids}, 1))
	expect(t, forms, []int{0}, "0: 0123456789abcdef")
	if f, err := open(forms["plain file"]); err != nil || f.Fields()[0].Type != column.UUID {
		t.Errorf("not a UUID: %v", err)
	}
}

func TestOtherColumnsArePassedOver(t *testing.T) {
	members := []arrow.Field{{Name: "a", Type: i64, Nullable: true}, {Name: "b", Type: arrow.BinaryTypes.StringView, Nullable: true}}
	forms := everyForm(t, record(
		parse(t, arrow.Null, "[null]"),
		parse(t, arrow.StructOf(members...), `[{"a": 1, "b": "more than twelve bytes"}]`),
		parse(t, arrow.MapOf(utf8, i64), `[[{"key": "a", "value": 1}]]`),
		parse(t, arrow.ListOf(arrow.ListOf(i64)), "[[[1]]]"),
		parse(t, arrow.DenseUnionOf(members, []int8{0, 1}), "[[0, 1]]"),
		parse(t, arrow.SparseUnionOf(members[:1], []int8{0}), "[[0, 1]]"),
		parse(t, arrow.RunEndEncodedOf(arrow.PrimitiveTypes.Int32, utf8), `["a"]`),
		parse(t, arrow.FixedWidthTypes.Duration_s, "[1]"),
		parse(t, &arrow.Decimal256Type{Precision: 50, Scale: math.MaxInt32}, "[null]"),
		parse(t, arrow.BinaryTypes.StringView, `["the last of the columns"]`),
	))
	expect(t, forms, []int{9}, "0: the last of the columns")
	f, err := open(forms["plain file"])
	must(t, err)
	for _, field := range f.Fields()[:9] {
		if field.Type != column.Unsupported {
			t.Errorf("%+v is supported", field)
		}
	}
}

func TestDictionaryDeltasAndReplacements(t *testing.T) {
	batch := func(indexes, entries string) arrow.Record { return record(coded(t, indexes, parse(t, utf8, entries))) }
	batches := []arrow.Record{batch("[1, 0]", `["a", "b"]`), batch("[2, 0]", `["a", "b", "c"]`), batch("[0]", `["x"]`), batch("[1, 0]", `["x", "y"]`)}
	expect(t, map[string][]byte{
		"deltas":       writeStream(t, []ipc.Option{ipc.WithDictionaryDeltas(true), ipc.WithZstd()}, batches...),
		"replacements": writeStream(t, nil, batches...),
	}, []int{0}, "0: b", "1: a", "2: c", "3: a", "4: x", "5: y", "6: x")
}

func TestListsBesideOtherColumns(t *testing.T) {
	list := arrow.ListOf(i64)
	r := record(parse(t, utf8, `["a", "b", "c", null, "e"]`), parse(t, list, "[[1, 2], [], null, [3], null]"), parse(t, list, "[[4, 5], [], [6, 7], [8], []]"))
	expect(t, everyForm(t, r, r.NewSlice(0, 0), r.NewSlice(0, 1)), []int{0, 1, 2},
		"0: a 1 4", "0: a 2 5", "2: c null 6", "2: c null 7", "3: null 3 8", "4: e null null", "5: a 1 4", "5: a 2 5")

	_, err := lines(writeStream(t, nil, record(parse(t, list, "[[1], [2, 3]]"), parse(t, list, "[[1], [2]]"))), 0, 1)
	wantData(t, err, "row 2: the lists c0 and c1 differ in length, 2 and 1")
}

// Strings of uneven sizes make the columns' chunks end in different places.
func TestStringsAcrossBatches(t *testing.T) {
	const n = 40_000
	random := rand.New(rand.NewPCG(1, 2))
	words := make([]string, n)
	plain, viewed := arrays.NewStringBuilder(heap.DefaultAllocator), arrays.NewStringViewBuilder(heap.DefaultAllocator)
	for i := range words {
		words[i] = fmt.Sprint(i, strings.Repeat("x", random.IntN(250)))
		plain.Append(words[i])
		viewed.Append(words[i])
	}
	// Shuffled views, some repeated and some overlapping, as a sort, a join or a substring leaves them.
	stored := viewed.NewArray()
	headers := arrow.ViewHeaderTraits.CastFromBytes(stored.Data().Buffers()[1].Bytes())
	original := append([]arrow.ViewHeader{}, headers...)
	indexes, lists := arrays.NewInt32Builder(heap.DefaultAllocator), arrays.NewListBuilder(heap.DefaultAllocator, i64)
	var flat, flattened []string
	for i := range n {
		k, null := random.IntN(n), random.IntN(9) == 0
		picked, entry := words[k], words[k]
		if headers[i] = original[k]; len(picked) > 100 && i%2 == 0 {
			picked = picked[5:50]
			headers[i].SetString(picked)
			headers[i].SetIndexOffset(original[k].BufferIndex(), original[k].BufferOffset()+5)
		}
		if indexes.AppendValues([]int32{int32(k)}, []bool{!null}); null {
			entry = "null"
		}
		flat = append(flat, fmt.Sprint(i, ": ", words[i], " ", picked, " ", entry))
		lists.Append(true)
		for element := range random.IntN(3) + 20_000*max(0, 1-i) {
			lists.ValueBuilder().(*arrays.Int64Builder).Append(int64(element))
			flattened = append(flattened, fmt.Sprint(flat[i], " ", element))
		}
	}
	entries := plain.NewArray()
	kind := &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int32, ValueType: utf8}
	r := record(entries, stored, arrays.NewDictionaryArray(kind, indexes.NewArray(), entries), lists.NewArray())
	forms := map[string][]byte{"plain": writeStream(t, nil, r), "zstd": writeStream(t, codecs["zstd"], r)}
	expect(t, forms, []int{0, 1, 2}, flat...)
	expect(t, forms, []int{0, 1, 2, 3}, flattened...)
}

func TestLongStringTravelsAlone(t *testing.T) {
	json := fmt.Sprintf(`["a", %q, ""]`, strings.Repeat("x", 5<<20))
	f, err := open(writeStream(t, codecs["lz4"], record(parse(t, utf8, json), parse(t, arrow.BinaryTypes.StringView, json), parse(t, arrow.ListOf(i64), "[[1], [2], [3]]"))))
	must(t, err)
	for _, columns := range [][]int{{0}, {1}, {0, 1, 2}} {
		var sizes []int
		must(t, scanAll(f, columns, 64<<20, func(b *column.Batch) { sizes = append(sizes, len(b.Vectors[0].Bytes)) }))
		if fmt.Sprint(sizes) != fmt.Sprint([]int{1, 5 << 20, 0}) {
			t.Errorf("columns %v come in batches of %v bytes", columns, sizes)
		}
	}
}

func TestBatchLargerThanTheBudget(t *testing.T) {
	const n = 2*partElements + 3
	ids, lists := arrays.NewInt64Builder(heap.DefaultAllocator), arrays.NewListBuilder(heap.DefaultAllocator, arrow.FixedWidthTypes.Boolean)
	for i := range int64(n) {
		ids.AppendValues([]int64{i % 1000}, []bool{i%7 != 0})
		if lists.Append(true); i%5 == 0 {
			lists.ValueBuilder().(*arrays.BooleanBuilder).Append(i%3 == 0)
		}
	}
	r := record(ids.NewArray(), lists.NewArray())
	for name, parts := range map[string]int{"plain": 3, "lz4": 1} {
		f, err := open(writeStream(t, codecs[name], r))
		must(t, err)
		for step, columns := range map[int64][]int{1: {0}, 5: {0, 1}} {
			next, need := int64(0), f.ScanMemory(columns)
			if f.Parts() != parts || name == "plain" && need > 2<<20 {
				t.Fatalf("%s: %d parts, %d bytes", name, f.Parts(), need)
			}
			must(t, scanAll(f, columns, need, func(b *column.Batch) {
				for i := range b.Len {
					id := b.Vectors[0]
					if b.Record(i) != next || id.Words[i] != uint64(next%1000) || (id.Null != nil && id.Null[i]) != (next%7 == 0) ||
						step == 5 && (b.Vectors[1].Words[i] == 1) != (next%3 == 0) {
						t.Fatalf("%s: record %d is wrong", name, next)
					}
					next += step
				}
			}))
			if next < n || next >= n+step {
				t.Errorf("%s: the scan ended at record %d", name, next)
			}
		}
	}
}
