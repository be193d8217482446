package lake

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	library "github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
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

func TestALogBeyondTheLedgerSaysHowMuchWouldDo(t *testing.T) {
	const files, limit = 4000, 1 << 20
	root := t.TempDir()
	var actions []object
	for i := range files {
		actions = append(actions, addition(fmt.Sprintf("%01000d", i), fmt.Sprint(i%2), 1, 0))
	}
	create(root, "", actions...)
	list := func(limit int64, partitions map[string][]string) ([]File, error) {
		ledger := memory.NewLedger(limit)
		listed, err := List(t.Context(), work.Env{Memory: ledger}, store.Local{}, Spec{Key: "left", Paths: []string{root}, Partitions: partitions})
		if ledger.Available() != limit {
			t.Errorf("%d bytes stay charged", limit-ledger.Available())
		}
		return listed, err
	}

	_, err := list(limit, nil)
	var more int64
	_, advice, _ := strings.Cut(fmt.Sprint(err), "raise engine.memory by ")
	if _, failure := fmt.Sscanf(advice, "%dMiB", &more); failure != nil || fault.KindOf(err) != fault.Resource || !strings.Contains(err.Error(), "4,000") {
		t.Fatalf("got %v", err)
	}
	if listed, err := list(limit+more<<20, nil); len(listed) != files {
		t.Errorf("with %d MiB more, got %d files and %v", more, len(listed), err)
	}
	if listed, err := list(limit, map[string][]string{"k": {"1"}}); len(listed) != files/2 {
		t.Errorf("one partition gave %d files and %v", len(listed), err)
	}
}

// The list and the checkpoint's buffers draw on one ledger, and either may be the first to find it full.
func TestACheckpointIsCountedToItsEndWhateverFillsTheLedger(t *testing.T) {
	type add struct {
		Path string `parquet:"path"`
		Size int64  `parquet:"size"`
	}
	type row struct {
		Add add `parquet:"add"`
	}
	var rows []row
	for i := range 9001 {
		rows = append(rows, row{add{fmt.Sprintf("%01000d", i), 1}})
	}
	rows[7000].Add.Path = strings.Repeat("p", 2<<20)
	root := t.TempDir()
	create(root, "")
	if err := library.WriteFile(filepath.Join(root, "_delta_log", fmt.Sprintf("%020d.checkpoint.parquet", 0)), rows); err != nil {
		t.Fatal(err)
	}
	for limit := int64(12 << 20); limit <= 18<<20; limit += 3 << 20 {
		_, err := List(t.Context(), work.Env{Memory: memory.NewLedger(limit)}, store.Local{}, Spec{Paths: []string{root}})
		if fault.KindOf(err) != fault.Resource || !strings.Contains(err.Error(), "up to 9,001 of them") {
			t.Errorf("in %d MiB: %.300v", limit>>20, err)
		}
	}
}
