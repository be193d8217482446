package lake

import (
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Every work_dir holds a hash of these strings, so one that changes has its users ingest again.
func TestIdentitiesKeepTheirSpelling(t *testing.T) {
	const (
		log   = "/_delta_log/00000000000000000000.json"
		start = `{"protocol":{"minReaderVersion":1}}` + "\n" +
			`{"metaData":{"id":"t","schemaString":"{\"fields\":[{\"name\":\"k\",\"type\":\"long\"}]}"`
		add = "\n" + `{"add":{"path":"p","size":1,"modificationTime":5`
	)
	bucket, _ := storetest.New(t)
	for path, text := range map[string]string{
		"plain/p": "x", "hive/k=1/m=a%22/p": "x",
		"empty" + log: start + "}}",
		"delta" + log: start + "}}" + add + "}}",
		"keyed" + log: start + `,"partitionColumns":["k"]}}` + add +
			`,"partitionValues":{"k":"7"},"deletionVector":{"storageType":"p","pathOrInlineDv":"dv","offset":1,"sizeInBytes":9,"cardinality":1}}}`,
	} {
		must(bucket.Put(t.Context(), "s3://b/"+path, []byte(text), store.Expect{}))
	}
	for name, want := range map[string]string{
		"plain": `"s3://b/plain/p" 1 "v" []lake.partitionValue{} "" []column.Field(nil) []delta.Column(nil)`,
		"hive":  `"s3://b/hive/k=1/m=a%22/p" 1 "v" []lake.partitionValue{"1", "a\""} "" []column.Field{column.Field{Name:"k", Type:0x2, List:false, Untyped:false, Scale:0, ID:0, Partition:true, Declared:"a partition key of type int64"}, column.Field{Name:"m", Type:0x6, List:false, Untyped:false, Scale:0, ID:0, Partition:true, Declared:"a partition key of type string"}} []delta.Column(nil)`,
		"empty": `"s3://b/empty" 0 "v" []lake.partitionValue{} "" []column.Field(nil) []delta.Column{delta.Column{Field:column.Field{Name:"k", Type:0x2, List:false, Untyped:false, Scale:0, ID:0, Partition:false, Declared:"long"}, Physical:"k"}} "t" -62135596800000`,
		"delta": `"s3://b/delta/p" 1 "v" []lake.partitionValue(nil) "" []column.Field(nil) []delta.Column{delta.Column{Field:column.Field{Name:"k", Type:0x2, List:false, Untyped:false, Scale:0, ID:0, Partition:false, Declared:"long"}, Physical:"k"}} "t" 5`,
		"keyed": `"s3://b/keyed/p" 1 "v" []lake.partitionValue{"7"} "pdv@1" []column.Field{column.Field{Name:"k", Type:0x2, List:false, Untyped:false, Scale:0, ID:0, Partition:true, Declared:"long"}} []delta.Column{delta.Column{Field:column.Field{Name:"k", Type:0x2, List:false, Untyped:false, Scale:0, ID:0, Partition:true, Declared:"long"}, Physical:"k"}} "t" 5`,
	} {
		file := must(List(t.Context(), work.Env{}, bucket, Spec{Paths: []string{"s3://b/" + name}}))[0]
		file.Version = "v"
		if got := file.Identity(); got != want {
			t.Errorf("%s: got %s", name, got)
		}
	}
	if got, want := (File{Object: store.Object{Path: "p"}}).Identity(), `"p" 0 "" []lake.partitionValue(nil) ""`; got != want {
		t.Errorf("a file of no table: got %s", got)
	}
}
