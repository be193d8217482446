package lake

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// batch returns a file of a sink's log, which was written elsewhere.
func batch(paths ...string) string {
	text := "v1"
	for _, path := range paths {
		text += fmt.Sprintf("\n{\"path\":\"hdfs://old/run=1/%s\",\"size\":1,\"action\":\"add\"}", path)
	}
	return text
}

func deltaCommit(adds, removes string) (text string) {
	for name := range strings.FieldsSeq(adds) {
		text += fmt.Sprintf("{\"add\":{\"path\":%q,\"size\":1}}\n", name)
	}
	for name := range strings.FieldsSeq(removes) {
		text += fmt.Sprintf("{\"remove\":{\"path\":%q}}\n", name)
	}
	return text
}

// folders holds each file's content. A data file's is "x".
func folders() map[string]string {
	const start = `{"protocol":{"minReaderVersion":1}}` + "\n" + `{"metaData":{"schemaString":"{}"}}` + "\n"
	files := map[string]string{
		"sink/_spark_metadata/0": "superseded", "sink/_spark_metadata/.11.tmp": "unfinished",
		"sink/_spark_metadata/9.compact": batch("k=1/part-a", "k=%2525/part-b"), "sink/_spark_metadata/10": batch("k=1/part-c"),
		"pruned/_spark_metadata/0": batch("k=1/part-a", "k=2/part-b"), "resized/_spark_metadata/0": batch("part-a"), "resized/part-a": "xx",
		"gap/_spark_metadata/0": batch("part-a"), "gap/_spark_metadata/2": batch(), "idle/_spark_metadata/0": batch(),

		"marks/k=1/_started_1": "", "marks/k=1/_started_2": "", "marks/k=1/_started_3": "", "marks/k=1/_committed_3": "",
		"marks/k=1/_committed_1":       `{"added":["part-0-tid-1-a"],"removed":[]}`,
		"marks/k=1/_committed_2":       `{"added":["part-0-tid-2-a"],"removed":["part-0-tid-1-a","older"]}`,
		"marks/k=1/_committed_vacuum4": `{"added":[],"removed":["_committed_0"]}`, "torn/_committed_1": `{"added":["pa`,

		"unload/a_manifest": `{"entries":[{"url":"s3://x/a_0"}]}`, "athena/q-manifest.csv": "s3://x/q_0\n",
		"stale/manifest": `{"entries":[{"url":"s3://x/0"}]}`, "ships/manifest": "row,col\n1,2\n", "ships/manifest.json": `{"row":1,"col":2}`,
		"ships/manifest.csv": "http://a/0,http://b/0\n",
	}
	for _, table := range []string{"whole", "cleaned"} {
		log := func(version int) string { return fmt.Sprintf("%s/_delta_log/%020d", table, version) }
		files[log(0)+".json"], files[log(1)+".json"] = start+deltaCommit("a", ""), deltaCommit("b", "a")
		files[log(2)+".json"], files[log(3)+".json"] = deltaCommit("c", ""), deltaCommit("d", "")
		// Those from version 1 on have forgotten the removal.
		files[fmt.Sprintf("%s.%020d.compacted.json", log(1), 3)] = deltaCommit("b c d", "")
		files[fmt.Sprintf("%s.%020d.compacted.json", log(2), 3)] = deltaCommit("c d", "")
		if table == "cleaned" {
			delete(files, log(3)+".json")
		}
	}
	for path := range strings.FieldsSeq(`sink/k=1/part-a sink/k=%25/part-b sink/k=1/part-c sink/k=1/part-z sink/part-a sink/copy/part-c
		pruned/k=1/part-a gap/part-a idle/part-a torn/a unload/a_0 athena/q_0 stale/0 stale/1 ships/0
		marks/k=1/part-0-tid-1-a marks/k=1/part-0-tid-2-a marks/k=1/part-0-tid-2-retried marks/k=1/part-0-tid-3-a
		marks/k=1/part-0-tid-0-a marks/k=1/older marks/k=2/older
		acid/k=1/base_0000005_v0000009/bucket_00000 acid/k=2/delta_0000006_0000006_0000/000000_0 dated/base_20240131/a
		shops/s=delivered/a shops/s=shipped/a`) {
		files[path] = "x"
	}
	return files
}

func TestOnlyCommittedDataIsListed(t *testing.T) {
	buckets, bucket := storetest.New(t)
	local := filepath.ToSlash(t.TempDir()) + "/"
	for path, content := range folders() {
		bucket.Set(path, []byte(content))
		put(local+path, []byte(content))
	}
	for _, c := range []struct{ path, partitions, files, said string }{
		{"sink", "", "k=%25/part-b k=1/part-a k=1/part-c", "sink/copy/part-c and 2 more"},
		{"sink/k=1", "", "k=1/part-a k=1/part-c", "not committed"},
		{"sink/*=1/part-*", "", "k=1/part-a k=1/part-c", "part-z"},
		{"sink/k=?/part-z", "", "", "no committed file"},
		{"sink/k=1/part-z", "", "k=1/part-z", ""},
		{"sink/copy", "", "copy/part-c", ""},
		{"pruned", "", "k=1/part-a", "are gone: k=2/part-b"},
		{"pruned", "k 1", "k=1/part-a", ""},
		{"pruned/k=1", "", "k=1/part-a", ""},
		{"gap", "", "", "lacks batch 1"},
		{"idle", "", "", "no committed file"},
		{"resized", "", "", "commits 1 bytes"},
		{"marks", "", "k=1/part-0-tid-0-a k=1/part-0-tid-2-a k=2/older", "tid-2-retried and 1 more"},
		{"marks/**/part*", "", "k=1/part-0-tid-0-a k=1/part-0-tid-2-a", "not committed"},
		{"torn", "", "", "_committed_1: the commit marker"},
		{"acid", "", "", "Hive transactional"},
		{"acid/k=2/*/0*", "", "", "Hive transactional"},
		{"dated", "", "base_20240131/a", ""},
		{"unload", "", "a_0", ""},
		{"athena", "", "q_0", ""},
		{"stale", "", "0 1", "does not list"},
		{"ships", "", "0 manifest manifest.csv manifest.json", ""},
		{"whole", "", "b c d", ""},
		{"cleaned", "", "b c d", "02.00000000000000000003.compacted.json stands in"},
		{"shops", "s delivered shippd", "s=delivered/a", `left.partitions.s: no file that is read has the value "shippd" (did you mean "shipped"?)`},
		{"marks", "k 02 7", "k=2/older", `the value "7" (found ["1" "2"]`},
	} {
		for _, root := range []string{local, "s3://b/"} {
			var said, names []string
			spec := Spec{Key: "left", Paths: []string{root + c.path}, Warn: func(warning string) { said = append(said, warning) }}
			if words := strings.Fields(c.partitions); len(words) > 0 {
				spec.Partitions = map[string][]string{words[0]: words[1:]}
			}
			files, err := List(t.Context(), work.Env{}, store.Router{Buckets: buckets}, spec)
			if err != nil {
				said = append(said, err.Error())
			}
			for _, file := range files {
				_, name, _ := strings.Cut(strings.TrimPrefix(filepath.ToSlash(file.Path), root), "/")
				names = append(names, name)
			}
			text := filepath.ToSlash(strings.Join(said, "\n"))
			if strings.Join(names, " ") != c.files || !strings.Contains(text, c.said) || len(said) != min(1, len(c.said)) {
				t.Errorf("%s%s: got %q and %q, want %q and %q", root, c.path, names, said, c.files, c.said)
			}
		}
	}
}

// streaming runs a function after its first search.
type streaming struct {
	store.Local
	meanwhile *func()
}

func (s streaming) Find(ctx context.Context, paths []string, enter func(string) bool) (store.Found, error) {
	defer func() { (*s.meanwhile)(); *s.meanwhile = func() {} }()
	return s.Local.Find(ctx, paths, enter)
}

func TestABatchCommittedDuringTheSearchIsReadWhole(t *testing.T) {
	root := t.TempDir()
	put(root+"/_spark_metadata/0", []byte(batch()))
	put(root+"/part-a", []byte("x"))
	finish := func() {
		put(root+"/part-b", []byte("x"))
		put(root+"/_spark_metadata/1", []byte(batch("part-a", "part-b")))
	}
	if files := must(List(t.Context(), work.Env{}, streaming{meanwhile: &finish}, Spec{Paths: []string{root}})); len(files) != 2 {
		t.Errorf("got %v", files)
	}
}

func TestPlainFoldersTakeNoRequestForALog(t *testing.T) {
	buckets, bucket := storetest.New(t)
	bucket.Set("t/k=1/part-0-tid-1-a", []byte("x"))
	var requests atomic.Int64
	bucket.Hook(func(storetest.Request) error { requests.Add(1); return nil })
	must(List(t.Context(), work.Env{}, buckets, Spec{Paths: []string{"s3://b/t/k=1"}}))
	// One to see that it is no file, one to list it, and for each folder above one each for Delta, Hudi and Iceberg.
	if requests.Load() != 2+2*3 {
		t.Errorf("%d requests", requests.Load())
	}
}

func TestALogIsFoundAmongManyHiddenNames(t *testing.T) {
	buckets, bucket := storetest.New(t)
	for i := range 1001 {
		bucket.Set(fmt.Sprint("t/_a", i), nil)
	}
	bucket.Set("t/_spark_metadata/0", []byte(batch("k=1/a")))
	bucket.Set("t/k=1/a", []byte("x"))
	bucket.Set("t/k=1/b", []byte("x"))
	if files := must(List(t.Context(), work.Env{}, buckets, Spec{Paths: []string{"s3://b/t/k=1"}})); len(files) != 1 {
		t.Errorf("got %v", files)
	}
}

func TestAnAbsentDeltaPartitionIsWarnedOf(t *testing.T) {
	root := t.TempDir()
	create(root, "", addition("a", "north", 1, 0), addition("b", "south", 1, 0))
	var said []string
	must(List(t.Context(), work.Env{}, store.Local{}, Spec{
		Key: "left", Paths: []string{root}, Partitions: map[string][]string{"k": {"north", "South"}}, Warn: func(w string) { said = append(said, w) },
	}))
	if !slices.Equal(said, []string{`left.partitions.k: no file that is read has the value "South" (did you mean "south"?)`}) {
		t.Errorf("got %q", said)
	}
}
