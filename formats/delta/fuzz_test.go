package delta

import (
	"bytes"
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/sage-pipe/sage-pipe/formats/column/columntest"
)

// interpret does with an action all that a table's reader does.
func interpret(a Action) (err error) {
	switch {
	case a.Protocol != nil:
		err = a.Protocol.Check()
	case a.Metadata != nil:
		_, err = a.Metadata.Columns(Protocol{ReaderVersion: 2})
	case a.Add != nil && a.Add.DeletionVector != nil:
		if _, err = a.Add.DeletionVector.URI(); err == nil {
			_, err = a.Add.DeletionVector.Inline()
		}
	}
	return err
}

func FuzzCommit(f *testing.F) {
	f.Add(`{"add":{"path":"a","size":1,"deletionVector":{"storageType":"i","pathOrInlineDv":"HelloWorld","sizeInBytes":8}}}`)
	f.Add(`{"add":{"path":"a","size":1,"partitionValues":{"k":null},"deletionVector":{"storageType":"u","pathOrInlineDv":"abvBn[lx{q8@P<9BNH/isA"}}}`)
	f.Add(`{"metaData":{"schemaString":"{\"fields\":[{\"name\":\"a\",\"type\":\"decimal(9,2)\"}]}","partitionColumns":["a"]}}`)
	f.Add(`{"metaData":{"schemaString":"{\"fields\":[{\"name\":\"a\",\"type\":{\"type\":\"map\",\"keyType\":\"date\",\"valueType\":{\"type\":\"struct\",\"fields\":[{\"name\":\"b\",\"type\":{\"type\":\"array\",\"elementType\":\"long\"}}]}}}]}"}}`)
	f.Add(`{"protocol":{"minReaderVersion":3,"readerFeatures":["v2Checkpoint"]}}` + "\n" + `{"remove":{"path":"a"}}`)
	f.Add(`{"commitInfo":{"operation":"WRITE","operationMetrics":{"num_added_files":1}}}` + "\n" + `{"cdc":{}}`)
	f.Fuzz(func(t *testing.T, text string) {
		columntest.LimitHeap(t, 4<<20+len(text)<<10)
		onlyDamage(t, ReadJSON(strings.NewReader(text), func(a Action) error {
			var again Action
			err := ReadJSON(bytes.NewReader(must(json.Marshal(a))), func(a Action) error { again = a; return nil })
			if err != nil || !reflect.DeepEqual(a, again) {
				t.Errorf("%+v came back as %+v, %v", a, again, err)
			}
			return interpret(a)
		}))
	})
}

func FuzzCheckpoint(f *testing.F) {
	f.Add(checkpoint())
	f.Fuzz(func(t *testing.T, content []byte) {
		columntest.LimitHeap(t, 32<<20+len(content)<<10)
		actions := 0
		onlyDamage(t, ReadParquet(bytes.NewReader(content), int64(len(content)), func(a Action) error {
			if actions++; actions > 1000 { // a few bytes can rightly hold millions
				return damaged("enough")
			}
			return interpret(a)
		}))
	})
}

func FuzzDeletions(f *testing.F) {
	f.Add(bitmapOf(1, 2, 3, 4, 5, 1<<33), int64(6))
	f.Add(bitmapOf(1, 9, 1<<16, 1<<17, 1<<18, 1<<19), int64(6))
	f.Fuzz(func(t *testing.T, content []byte, cardinality int64) {
		columntest.LimitHeap(t, 16<<20+len(content)<<10)
		deleted, err := parseDeletions(content, cardinality)
		if onlyDamage(t, err); err != nil || cardinality > 1<<12 {
			return
		}
		want := roaring64.New()
		must(want.ReadFrom(bytes.NewReader(content[4:])))
		rows := want.ToArray()
		for i, row := range rows {
			if !deleted.Has(int64(row)) || i > 0 && row <= rows[i-1] {
				t.Fatalf("row %d is missing or out of order", row)
			}
		}
		if int64(len(rows)) != cardinality {
			t.Errorf("%d rows passed for %d", len(rows), cardinality)
		}
	})
}
