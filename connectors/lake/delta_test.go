package lake

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// create commits version 0 of a table that is partitioned by k.
func create(root, id string, actions ...object) {
	commit(root, 0, append(actions, object{"protocol": object{"minReaderVersion": 1}}, object{"metaData": object{
		"id": id, "schemaString": `{"fields":[{"name":"n","type":"long"},{"name":"k","type":"string"}]}`, "partitionColumns": []string{"k"},
	}})...)
}

func addition(path, k string, size, written int) object {
	return object{"add": object{"path": path, "size": size, "modificationTime": written, "partitionValues": object{"k": k}}}
}

// In a bucket, nothing but the log tells of a table's files.
func TestAFileWrittenAgainUnderItsNameHasAnotherIdentity(t *testing.T) {
	root := t.TempDir()
	identity := func(id string, written int) string {
		create(root, id, addition("part-0", "a", 10, written))
		return must(List(t.Context(), work.Env{}, store.Local{}, Spec{Paths: []string{root}}))[0].Identity()
	}
	if first := identity("one", 1); first == identity("two", 1) || first == identity("one", 2) || first != identity("one", 1) {
		t.Error("the identity does not follow the table's id and the file's time")
	}
}

func TestACommitCutAtALineEndFailsItsChecksumFile(t *testing.T) {
	root := t.TempDir()
	create(root, "", addition("a1", "a", 1, 0), addition("b1", "b", 20, 0), addition("b2", "b", 300, 0))
	whole := []object{
		addition("b2", "b", 300, 0), {"remove": object{"path": "b1"}}, addition("b3", "b", 4000, 0), addition("a2", "a", 50_000, 0),
	}
	const sound = `{"txnId":"x","metadata":{"numFiles":9},"tableSizeBytes":54301,"numFiles":4,"numMetadata":1}`
	checksum := filepath.Join(root, "_delta_log", fmt.Sprintf("%020d.crc", 1))
	for _, partitions := range []map[string][]string{nil, {"k": {"a"}}, {"k": {"b"}}} {
		list := func() error {
			_, err := List(t.Context(), work.Env{}, store.Local{}, Spec{Paths: []string{root}, Partitions: partitions})
			return err
		}
		put(checksum, []byte(sound))
		for lines := 1; lines < len(whole); lines++ {
			commit(root, 1, whole[:lines]...)
			if err := list(); err == nil || fault.KindOf(err) != fault.Data || !strings.Contains(err.Error(), checksum) {
				t.Errorf("%d lines with %v give %v", lines, partitions, err)
			}
		}
		commit(root, 1, whole...)
		for _, text := range []string{sound, "", "[]", `{"numFiles":4}`, `{"numFiles":4,"tableSizeBytes":543`, `{"numFiles":null,"tableSizeBytes":null}`} {
			put(checksum, []byte(text))
			if err := list(); err != nil {
				t.Errorf("%s with %v gives %v", text, partitions, err)
			}
		}
	}
}

func TestALocalFileStopsWithItsContext(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a")
	put(path, []byte("text"))
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	_, _, err := File{Object: store.Object{Path: path}}.Open(ctx, store.Local{}, func(in store.File) (column.File, error) {
		must(in.ReadAt(make([]byte, 1), 0))
		stop()
		_, err := in.ReadAt(make([]byte, 1), 0)
		return nil, err
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
