package jsonl

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/column/columntest"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

var errNotJSON, errNoColumn = errors.New("not JSON"), errors.New("no such column")

// read spells each element as its line and its columns, within the memory that the file asks for.
// The first column holds ids. The job names the scanned columns, unless others are given.
func read(t testing.TB, content string, size int64, scanned string, named ...string) (elements []string, err error) {
	defer func(usual int64) { partSize = usual }(partSize)
	partSize = size
	if named == nil {
		named = strings.Fields(scanned)
	}
	set := Set{Options: Options{Names: named}}
	f, err := set.Open(t.Context(), "a", strings.NewReader(content), int64(len(content)), memory.NewLedger(256<<20))
	if f == nil {
		return nil, errors.Join(err, errNotJSON)
	}
	var columns []int
	for name := range strings.FieldsSeq(scanned) {
		index := slices.IndexFunc(f.Fields(), func(f column.Field) bool { return f.Name == name && (f.Untyped || f.Type != column.Unsupported) })
		if index < 0 {
			return nil, errNoColumn
		}
		if field := f.Fields()[index]; columns == nil && field.Type == column.Float {
			f.Choose(field, column.Int, true)
		} else {
			f.Choose(field, field.Type, columns == nil)
		}
		columns = append(columns, index)
	}
	cache := column.Cache{Arena: memory.NewLedger(f.ScanMemory(columns)).NewArena()}
	defer cache.Arena.Free()
	for part := 0; part < f.Parts() && err == nil; part++ {
		err = f.Scan(t.Context(), part, columns, &cache, func(b *column.Batch) error {
			for i := range b.Len {
				element := []any{b.Record(i) + 1}
				for j, v := range b.Vectors {
					element = append(element, at(v, f.Fields()[columns[j]].Type, i))
				}
				elements = append(elements, spell(element...))
			}
			return nil
		})
	}
	return elements, err
}

func spell(values ...any) string { return strings.TrimSuffix(fmt.Sprintln(values...), "\n") }

func at(v column.Vector, of column.Type, i int) any {
	switch {
	case v.Null != nil && v.Null[i]:
		return nil
	case of == column.String:
		return string(v.At(i))
	case of == column.Float:
		return math.Float64frombits(v.Words[i])
	case of == column.Uint:
		return v.Words[i]
	}
	return int64(v.Words[i])
}

func TestReads(t *testing.T) {
	for _, c := range []struct{ content, columns, want string }{
		{"\ufeff{\"a\":1}\r\n\r\n\ufeff{\"\\u0061\":2}", "a", "1 1; 3 2"},
		{`{"a":-9223372036854775808,"b":18446744073709551615}`, "a b", "1 -9223372036854775808 18446744073709551615"},
		{`{"a":7.0}` + "\n" + `{"a":9007199254740993}` + "\n" + `{"a":-1.50e2}`, "a", "1 7; 2 9007199254740993; 3 -150"},
		{`{"a":NaN,"b":-Infinity,"c":"NaN","d":[NaN]}`, "a b c", "1 <nil> -Inf NaN"},
		{`{"a":true,"x":"` + "\xff" + `","x":1}`, "a", "1 1"},
		{`{"a":{"b":1},"a.b":2}`, "a.b", "1 2"},
		{`{"a":[1,2],"b":[3,4]}` + "\n" + `{"a":[5]}` + "\n" + `{"a":[]}` + "\n{}", "a b", "1 1 3; 1 2 4; 2 5 <nil>; 4 <nil> <nil>"},
	} {
		if got, err := read(t, c.content, 5, c.columns); err != nil || strings.Join(got, "; ") != c.want {
			t.Errorf("%s: got %q, %v", c.content, got, err)
		}
	}
}

func TestAnObjectNamedTwiceIsAMap(t *testing.T) {
	got, err := read(t, `{"m":{}}`+"\n"+`{"m":{"key":1,"\u00e9":null}}`+"\n"+`{"m":null}`, 9, "m.key m.value", "m", "m")
	if want := []string{"2 key 1", "2 é <nil>", "3 <nil> <nil>"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestRefusesALateLineByItsNumber(t *testing.T) {
	const usual = `{"i":1,"v":1,"s":"x","o":{"k":1},"l":[{"k":1}],"m":[1]}` + "\n"
	start := strings.Repeat(usual, 5000)
	for line, want := range map[string]string{
		`{"i":"1"}`:                    `i is "1", but a number elsewhere`,
		`{"s":1}`:                      "s is 1, but a string elsewhere",
		`{"i":[1]}`:                    "i is [1], but a number",
		`{"o":3}`:                      "o is 3, but an object",
		`{"l":{"k":1}}`:                "but a list",
		`{"l":[1]}`:                    "an element of l is 1",
		`{"l":[{}],"m":[1,2]}`:         "different lengths",
		`{"i":1,"i":2}`:                "i is given twice",
		`{"o.k":1}`:                    "o.k is a key of its own",
		`{"i":1.5}`:                    "whole number",
		`{"i":1.00000000000000000001}`: "whole number",
		`{"i":9007199254740993.0}`:     "whole number",
		`{"i":18446744073709551616}`:   "does not fit 64 bits",
		`{"i":9223372036854775808}`:    "which is no int64",
		`{"v":0.5}`:                    "which is no int64",
		`{"v":-9223372036854775809}`:   "beyond the int64",
		`{"s":"\ud800"}`:               "half a character",
		`{"s":"` + "\xe9" + `"}`:       "not valid UTF-8",
		`{"i":1`:                       "ends inside",
		`{"i":1,}`:                     "not valid at byte",
		`{"i":1NaN}`:                   "not valid at byte",
		`{"i":1}{"i":2}`:               "followed by",
		`[1]`:                          "not a JSON object",
	} {
		_, err := read(t, start+line+"\n"+usual, 100_000, "i v s o.k l.k m")
		if fault.KindOf(err) != fault.Data || !strings.HasPrefix(err.Error(), "line 5,001: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
	if _, err := read(t, start+`{"value":2}`, 1<<20, "i", []string{}...); err == nil || !strings.Contains(err.Error(), `line 5,001: the key "value"`) {
		t.Errorf("a late key, where no column is named: got %v", err)
	}
}

func TestFindsALateKeyBeyondManyOthers(t *testing.T) {
	var content strings.Builder
	for i := range 20_000 {
		fmt.Fprintf(&content, `{"k%d":1,"a":{"k%[1]d":1,"b":null}}`+"\n", i)
	}
	got, err := read(t, content.String()+`{"z":"late","a":{"b":2}}`, 1<<20, "z a.b")
	if err != nil || len(got) != 20_001 || got[0] != "1 <nil> <nil>" || got[20_000] != "20001 late 2" {
		t.Errorf("got %d elements, %v", len(got), err)
	}
}

func TestTellsJSONLinesFromTheRest(t *testing.T) {
	for content, want := range map[string]string{
		`[{"a":1},{"a":2}]`:                     "a JSON array",
		"[\n" + strings.Repeat(`{"a":1},`, 1e4): "a JSON array",
		"{\n  \"a\": 1\n}\n":                    "spread over lines",
		"\xff\xfe{\x00\"\x00":                   "UTF-16",
		`{"a":1,"b":}`:                          "line 1: ",
		`{"a":1},` + "\n":                       "followed by ,",
		`{"a":1}` + "\t7\n":                     "",
		"[a],[b]\n":                             "",
		"[1],[2]\n":                             "",
		"{5F1-2},7\n":                           "",
	} {
		_, err := read(t, content, 1<<20, "a")
		if !errors.Is(err, errNotJSON) || (fault.KindOf(err) == fault.Data) != (want != "") || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", content, err, want)
		}
	}
}

func TestALongLineFitsTheEstimate(t *testing.T) {
	long := strings.Repeat("x", 3*column.BatchBytes/4)
	got, err := read(t, `{"l":[`+strings.Repeat(`"a",`, 2*column.BatchLen)+strings.Repeat(`"`+long+`",`, 4)+`"z"]}`+"\n"+`{"l":["y"]}`, 1<<20, "l")
	if n := 2 * column.BatchLen; err != nil || len(got) != n+6 || got[n+3] != "1 "+long || got[n+5] != "2 y" {
		t.Errorf("got %d elements, %v", len(got), err)
	}
}

// byLibrary is read by encoding/json, for the columns u.id, items.sku and items.n. It fails on numbers other than int64.
func byLibrary(content string) (elements []string, ok bool) {
	inside := func(object any, key string) any {
		members, _ := object.(map[string]any)
		if number, isNumber := members[key].(json.Number); isNumber {
			n, err := number.Int64()
			ok = ok && err == nil
			return n
		}
		_, isBool := members[key].(bool)
		ok = ok && !isBool
		return members[key]
	}
	ok = true
	for i, line := range strings.Split(content, "\n") {
		if line = strings.Trim(strings.TrimPrefix(line, byteOrderMark), space); line == "" {
			continue
		}
		var record any
		decoder := json.NewDecoder(strings.NewReader(line))
		if decoder.UseNumber(); decoder.Decode(&record) != nil || !json.Valid([]byte(line)) {
			return nil, strings.Count(content, "NaN")+strings.Count(content, "Infinity") == 0
		}
		items, isList := inside(record, "items").([]any)
		if !isList {
			items = []any{nil}
		}
		for _, item := range items {
			elements = append(elements, spell(i+1, inside(inside(record, "u"), "id"), inside(item, "sku"), inside(item, "n")))
		}
	}
	return elements, ok
}

const nestedColumns = "u.id items.sku items.n"

func randomLines(random *rand.Rand, n int) string {
	object := func(members map[string]any) any {
		for _, key := range []string{"u", "id", "items", "sku", "n"} {
			if _, has := members[key]; has && random.IntN(8) == 0 {
				if members[key] = nil; random.IntN(2) == 0 {
					delete(members, key)
				}
			}
		}
		return members
	}
	content := `{"items":[{"n":0,"sku":""}],"u":{"id":0}}`
	for range n {
		items := make([]any, random.IntN(4))
		for i := range items {
			if random.IntN(10) > 0 {
				sku := string([]rune("a\"\\\n<é😀\u2028}")[random.IntN(9):])
				items[i] = object(map[string]any{"sku": sku, "n": random.Int64() >> random.IntN(64), "o": []any{map[string]int{"n": 1}}})
			}
		}
		line, _ := json.Marshal(object(map[string]any{"u": object(map[string]any{"id": int64(random.Uint64())}), "items": items, "other": "x"}))
		content += []string{"\n", "\r\n", " \n\n"}[random.IntN(3)] + string(line)
	}
	return content
}

func TestAgreesWithTheLibrary(t *testing.T) {
	seed := rand.Uint64()
	random := rand.New(rand.NewPCG(seed, 1))
	encoder, _ := zstd.NewWriter(nil)
	for range 30 {
		content := randomLines(random, random.IntN(60))
		want, _ := byLibrary(content)
		var gzipped bytes.Buffer
		w := gzip.NewWriter(&gzipped)
		_, _ = w.Write([]byte(content))
		_ = w.Close()
		for _, stored := range []string{content, gzipped.String(), string(encoder.EncodeAll([]byte(content), nil))} {
			if got, err := read(t, stored, 1+random.Int64N(500), nestedColumns); err != nil || !slices.Equal(got, want) {
				t.Fatalf("seed %d: got %q, %v, want %q", seed, got, err, want)
			}
		}
	}
}

func FuzzLines(f *testing.F) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 6 {
		f.Add(randomLines(random, i/2), uint8(40*i))
	}
	f.Add(`{"u":{"id":7.0,"x":NaN},"items":[{"sku":"\ud83d\ude00","n":1e3}],"m":{"a":1}}`, uint8(9))
	f.Fuzz(func(t *testing.T, content string, size uint8) {
		columntest.LimitHeap(t, 64<<20+len(content)<<14)
		_, _ = read(t, content, 1<<20, "m.key m.value", "m", "m")
		whole, wholeErr := read(t, content, 1<<20, nestedColumns)
		got, err := read(t, content, 16+int64(size), nestedColumns)
		if fmt.Sprint(err) != fmt.Sprint(wholeErr) || err == nil && !slices.Equal(got, whole) {
			t.Fatalf("in parts: %q, %v; whole: %q, %v", got, err, whole, wholeErr)
		}
		if err != nil && fault.KindOf(err) != fault.Data && !errors.Is(err, errNotJSON) && !errors.Is(err, errNoColumn) {
			t.Fatalf("got %v, of kind %d", err, fault.KindOf(err))
		}
		// The library is given only what it reads the same way: one list of objects, whose numbers are integers.
		isPlain := strings.HasPrefix(content, `{"items":[{"n":0,"sku":""}],"u":{"id":0}}`) && !strings.ContainsAny(content, ".") && !strings.Contains(content, `\u002`)
		if want, ok := byLibrary(content); err == nil && ok && isPlain && !slices.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}
