package parquet_test

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"

	library "github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// tinyGroups writes row groups of one row, whose columns lie in a struct of this name.
func tinyGroups(t *testing.T, parent string, columns, groups int) []byte {
	t.Helper()
	fields, row := library.Group{}, library.Row{}
	for i := range columns {
		fields[fmt.Sprint(i)], row = library.Int(64), append(row, library.Int64Value(1).Level(0, 0, i))
	}
	var file bytes.Buffer
	w := library.NewWriter(&file, library.NewSchema("", library.Group{parent: fields}), library.PageBufferSize(64))
	for range groups {
		if _, err := w.WriteRows([]library.Row{row}); errors.Join(err, w.Flush()) != nil {
			t.Fatal("cannot write a row group", err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // empties the pools
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestAFooterWithoutRoomSaysWhatItNeeds(t *testing.T) {
	for name, file := range map[string][]byte{
		"row groups": tinyGroups(t, "s", 1, 5000),
		"columns":    tinyGroups(t, "s", 3000, 1),
		"chunks":     tinyGroups(t, "s", 200, 200),
		"paths":      tinyGroups(t, strings.Repeat("s", 5000), 300, 1),
	} {
		in, size := bytes.NewReader(file), int64(len(file))
		_, err := parquet.OpenWithin(in, size, 0)
		tight, ok := errors.AsType[*memory.NoRoomError](err)
		if !ok || fault.KindOf(err) != fault.Resource {
			t.Fatalf("%s: got %v", name, err)
		}
		for _, room := range []int64{tight.Need / 3, tight.Need - 1} {
			_, err := parquet.OpenWithin(in, size, room)
			if again, ok := errors.AsType[*memory.NoRoomError](err); !ok || again.Need != tight.Need {
				t.Errorf("%s: it needs %d bytes, and in %d gave %v", name, tight.Need, room, err)
			}
		}
		before := liveHeap()
		opened, err := parquet.OpenWithin(in, size, tight.Need)
		if kept := liveHeap() - before; err != nil || kept > tight.Need || kept < tight.Need/8 {
			t.Errorf("%s: it asked for %d bytes and keeps %d: %v", name, tight.Need, kept, err)
		}
		runtime.KeepAlive(opened)
	}
}
