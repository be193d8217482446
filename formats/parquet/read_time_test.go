package parquet_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	peer "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/deprecated"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

func int96(julianDay int32, nanos int64) peer.Value {
	return peer.Int96Value(deprecated.Int96{uint32(nanos), uint32(nanos >> 32), uint32(julianDay)})
}

func rowsFile(t testing.TB, schema peer.Node, rows []peer.Row, options ...peer.WriterOption) []byte {
	var file bytes.Buffer
	w := peer.NewWriter(&file, append(options, peer.NewSchema("", schema))...)
	if _, err := w.WriteRows(rows); errors.Join(err, w.Close()) != nil {
		t.Fatal("cannot write the file:", err)
	}
	return file.Bytes()
}

func int96File(t testing.TB, options []peer.WriterOption, values ...peer.Value) []byte {
	var rows []peer.Row
	for _, v := range values {
		rows = append(rows, peer.Row{v.Level(0, 0, 0)})
	}
	return rowsFile(t, peer.Group{"t": peer.Leaf(peer.Int96Type)}, rows, options...)
}

func TestReadInt96(t *testing.T) {
	f := openBytes(t, int96File(t, nil, int96(1_721_426, 0), int96(5_373_484, int64(24*time.Hour-1000)), int96(2_440_588, -1000)))
	if kind := f.Fields()[0].Type; kind != column.InstantMicros {
		t.Fatalf("the type is %v", kind)
	}
	first, last := time.Date(1, 1, 1, 0, 0, 0, 0, time.UTC), time.Date(9999, 12, 31, 23, 59, 59, 999_999_000, time.UTC)
	cache := cacheOf(t, f.ScanMemory([]int{0}))
	wantLines(t, f, cache, []string{fmt.Sprintf("0:%d ", first.UnixMicro()), fmt.Sprintf("1:%d ", last.UnixMicro()), "2:-1 "}, 0)
	for want, values := range map[string][]peer.Value{
		"out of range":              {int96(math.MaxInt32, 0), int96(math.MinInt32, 0), int96(0, math.MinInt64)},
		"fraction of a microsecond": {int96(2_440_588, 1)},
	} {
		for _, v := range values {
			if _, err := scanLines(openBytes(t, int96File(t, nil, v)), cache, 0); fault.KindOf(err) != fault.Data || !strings.Contains(err.Error(), want) {
				t.Errorf("%v: want %q, got %v", v, want, err)
			}
		}
	}
}

func TestReadRefusesSparksLegacyCalendar(t *testing.T) {
	schema := peer.Group{"a": peer.Date(), "b": peer.Timestamp(peer.Millisecond), "c": peer.Leaf(peer.Int96Type)}
	day, instant := time.Date(1582, 10, 15, 0, 0, 0, 0, time.UTC).Unix()/86400, time.Date(1900, 1, 1, 0, 0, 0, 0, time.UTC).UnixMilli()
	for property, refused := range map[[2]string][3]bool{
		{"version", "2.4.8"}: {true, true, true}, {"version", "3.0.1"}: {2: true}, {"version", "3.5.0"}: {},
		{"legacyDateTime", ""}: {true, true}, {"legacyINT96", ""}: {2: true},
	} {
		for early := range int64(2) {
			row := peer.Row{peer.Int32Value(int32(day-early)).Level(0, 0, 0), peer.Int64Value(instant-early).Level(0, 0, 1), int96(2_415_021, -1000*early).Level(0, 0, 2)}
			f := openBytes(t, rowsFile(t, schema, []peer.Row{row}, peer.KeyValueMetadata("org.apache.spark."+property[0], property[1])))
			for c := range row {
				if _, err := scanLines(f, cacheOf(t, 1<<20), c); (err != nil) != (refused[c] && early == 1) {
					t.Errorf("%v, column %d, %d before the first safe value: %v", property, c, early, err)
				}
			}
		}
	}
}
