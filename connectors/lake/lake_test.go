package lake

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/RoaringBitmap/roaring/v2/roaring64"
	library "github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/partition"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func put(path string, content []byte) {
	must(0, os.MkdirAll(filepath.Dir(path), 0o755))
	must(0, os.WriteFile(path, content, 0o600))
}

// data returns a file whose row i holds i, "s<i>" and a list of two.
func data(rows int) []byte {
	type record struct {
		N int64   `parquet:"n,id(1)"`
		S string  `parquet:"s,id(2)"`
		L []int64 `parquet:"l,list,id(3)"`
	}
	var records []record
	for i := range int64(rows) {
		records = append(records, record{i, fmt.Sprint("s", i), []int64{i, -i}})
	}
	var out bytes.Buffer
	must(0, library.Write(&out, records, library.MaxRowsPerRowGroup(20_000)))
	return out.Bytes()
}

// read returns each element of a table as its record's position and the named columns.
func read(t *testing.T, spec Spec, names ...string) []string {
	t.Helper()
	return readFrom(t, store.Local{}, spec, names...)
}

func readFrom(t *testing.T, source store.Source, spec Spec, names ...string) (elements []string) {
	t.Helper()
	ledger := memory.NewLedger(64 << 20)
	cache := column.Cache{Arena: ledger.NewArena()}
	for _, file := range must(List(t.Context(), work.Env{Memory: ledger}, source, spec)) {
		content, closer, err := file.Open(t.Context(), source, func(in store.File) (column.File, error) { return parquet.Open(in, in.Size()) })
		must(0, err)
		var columns []int
		for _, name := range names {
			columns = append(columns, partition.IndexByName(content.Fields(), name))
		}
		for part := range content.Parts() {
			must(0, content.Scan(t.Context(), part, columns, &cache, func(b *column.Batch) error {
				for i := range b.Len {
					element := fmt.Sprint(b.Record(i), ":")
					for c, v := range b.Vectors[:len(columns)] {
						element += " " + spell(content.Fields()[columns[c]], v, i)
					}
					elements = append(elements, element)
				}
				return nil
			}))
		}
		must(0, closer.Close())
	}
	if cache.Arena.Free(); ledger.Available() != ledger.Limit() {
		t.Error("memory was not returned")
	}
	return elements
}

func spell(field column.Field, v column.Vector, i int) string {
	switch {
	case len(v.Bytes) > column.BatchBytes:
		return "too many bytes"
	case v.Null != nil && v.Null[i]:
		return "null"
	case field.Type.IsBytes():
		return "'" + string(v.At(i)) + "'"
	}
	return fmt.Sprint(int64(v.Words[i]))
}

func expect(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got %d elements %.80q, want %d %.80q", len(got), got[:min(len(got), 9)], len(want), want[:min(len(want), 9)])
	}
}

func TestHiveKeys(t *testing.T) {
	root := t.TempDir()
	for _, folder := range []string{"k=007/m=01", "k=7/M=2/n=9", "k=__HIVE_DEFAULT_PARTITION__"} {
		put(filepath.Join(root, folder, "part"), data(1))
	}
	where := func(key string, values ...string) Spec {
		return Spec{Paths: []string{root}, Partitions: map[string][]string{key: values}}
	}
	expect(t, read(t, Spec{Paths: []string{root}}, "k", "m", "n"), "0: '007' '01' 0", "0: '7' '2' 0", "0: null null 0")
	expect(t, read(t, Spec{Paths: []string{root}, Row: "k", Value: "m"}, "m"), "0: 1", "0: 2", "0: null")
	expect(t, read(t, Spec{Paths: []string{root}, Row: "m", Value: "m"}, "m"), "0: '01'", "0: '2'", "0: null")
	expect(t, read(t, where("K", "7"), "k"), "0: '7'")
	expect(t, read(t, where("m", "1"), "k"), "0: '007'")
	expect(t, read(t, where("m", "2"), "m"), "0: '2'")
	expect(t, read(t, where("m", "__HIVE_DEFAULT_PARTITION__"), "k"), "0: null")
}

type object = map[string]any

func commit(root string, version int, actions ...object) {
	var text []byte
	for _, action := range actions {
		text = append(append(text, must(json.Marshal(action))...), '\n')
	}
	put(filepath.Join(root, "_delta_log", fmt.Sprintf("%020d.json", version)), text)
}

func encodeZ85(content []byte) (text string) {
	const digits = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"
	for word := range slices.Chunk(content, 4) {
		n := binary.BigEndian.Uint32(append(word, 0, 0, 0))
		for unit := uint32(85 * 85 * 85 * 85); unit > 0; unit /= 85 {
			text += string(digits[n/unit%85])
		}
	}
	return text
}

func TestMappedColumnsAndDeletedRows(t *testing.T) {
	const rows = 40_000
	long, content, deleted := strings.Repeat("k", 100), data(rows), roaring64.BitmapOf(0, 7, rows-1)
	deleted.AddRange(16_000, 37_000)
	deleted.RunOptimize()
	bitmap := append(binary.LittleEndian.AppendUint32(nil, 1681511377), must(deleted.ToBytes())...)
	var flat, lists []string
	for i := range rows {
		if !deleted.ContainsInt(i) {
			flat = append(flat, fmt.Sprintf("%d: 's%[1]d' '%s' null %[1]d", i, long))
			lists = append(lists, fmt.Sprintf("%d: %[1]d", i), fmt.Sprintf("%d: %d", i, -i))
		}
	}
	for mode, physical := range map[string][]string{"name": {"s", "n", "l", "k", "new"}, "id": {"n", "s", "x", "k", "l"}} {
		root := t.TempDir()
		put(filepath.Join(root, "a b"), content)
		framed := append(binary.BigEndian.AppendUint32([]byte{1}, uint32(len(bitmap))), bitmap...)
		put(filepath.Join(root, "dv"), binary.BigEndian.AppendUint32(framed, crc32.ChecksumIEEE(bitmap)))
		var fields []object
		for i, name := range []string{"text", "number", "list", "key", "added"} {
			mapping := object{"delta.columnMapping.id": []int{2, 1, 3, 4, 5}[i], "delta.columnMapping.physicalName": physical[i]}
			fields = append(fields, object{"name": name, "type": "string", "metadata": mapping})
		}
		file := func(storage, place string) object {
			vector := object{"storageType": storage, "pathOrInlineDv": place, "sizeInBytes": len(bitmap), "cardinality": deleted.GetCardinality()}
			return object{"path": "a%20b", "size": len(content), "partitionValues": object{"k": long}, "deletionVector": vector}
		}
		inline, absolute := file("i", encodeZ85(bitmap)), file("p", "file:///"+strings.TrimPrefix(filepath.ToSlash(root), "/")+"/dv")
		commit(root, 0, object{"protocol": object{"minReaderVersion": 3, "readerFeatures": []string{"columnMapping", "deletionVectors"}}},
			object{"metaData": object{
				"schemaString": string(must(json.Marshal(object{"fields": fields}))), "partitionColumns": []string{"key"},
				"configuration": object{"delta.columnMapping.mode": mode},
			}}, object{"add": inline})
		commit(root, 1, object{"add": absolute}, object{"remove": inline})
		identities := map[string]bool{}
		for version := range int64(2) {
			spec := Spec{Paths: []string{root}, Version: &version}
			expect(t, read(t, spec, "text", "key", "added", "number"), flat...)
			expect(t, read(t, spec, "list"), lists...)
			for range 2 {
				identities[must(List(t.Context(), work.Env{}, store.Local{}, spec))[0].Identity()] = true
			}
		}
		if len(identities) != 2 {
			t.Errorf("two versions have %d identities", len(identities))
		}
	}
}

func TestInBucket(t *testing.T) {
	bucket, _ := storetest.New(t)
	content := data(1)
	add := fmt.Sprintf(`{"add":{"path":"k=a%%2525/p","size":%d}}`, len(content))
	for path, text := range map[string]string{
		"hive/k=1/p": "never read", "hive/k=2/p": string(content), "delta/k=a%25/p": string(content), "delta/old": "never read",
		"delta/_delta_log/00000000000000000000.json": `{"protocol":{"minReaderVersion":1}}
			{"metaData":{"schemaString":"{\"fields\":[{\"name\":\"s\",\"type\":\"string\"}]}"}}
			{"add":{"path":"old","size":10}}`,
		"delta/_delta_log/00000000000000000001.json": `{"remove":{"path":"old"}}` + "\n" + add,
	} {
		must(bucket.Put(t.Context(), "s3://lake/"+path, []byte(text), store.Expect{}))
	}
	expect(t, readFrom(t, bucket, Spec{Paths: []string{"s3://lake/hive"}, Partitions: map[string][]string{"k": {"2"}}}, "k", "s"), "0: 2 's0'")
	expect(t, readFrom(t, bucket, Spec{Paths: []string{"s3://lake/delta/"}}, "s"), "0: 's0'")
}

func TestOnePathInTwoAccountsIsTwoTables(t *testing.T) {
	s, bucket := storetest.New(t)
	bucket.Set("orders/_delta_log/00000000000000000000.json", []byte("{}"))
	for _, other := range []string{"abfss://data@west.dfs.core.windows.net/orders", "az://data/orders"} {
		_, err := List(t.Context(), work.Env{}, s, Spec{Paths: []string{"abfss://data@east.dfs.core.windows.net/orders", other}})
		if err == nil || !strings.Contains(err.Error(), "two Delta tables") {
			t.Errorf("%s: got %v", other, err)
		}
	}
}
