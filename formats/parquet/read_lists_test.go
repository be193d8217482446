package parquet_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	peer "github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

func TestReadFlattensListsTogether(t *testing.T) {
	type record struct {
		Row  *string
		Cols []string `parquet:",list"`
		Vals []int64  // two levels
	}
	r := rand.New(rand.NewPCG(5, 6))
	records, want := make([]record, 18_500), []string{}
	for i := range records {
		rec, length, text := &records[i], r.IntN(3), "null"
		if i == 5 {
			length = 2*column.BatchLen + i
		}
		if i%7 != 0 {
			rec.Row = new(strings.Repeat("r", 50+i%90))
			text = fmt.Sprintf("%x", *rec.Row)
		}
		for k := range length {
			rec.Cols, rec.Vals = append(rec.Cols, strings.Repeat("c", r.IntN(160))), append(rec.Vals, r.Int64())
			want = append(want, fmt.Sprintf("%d:%s %x %d ", i, text, rec.Cols[k], rec.Vals[k]))
		}
	}
	f := openBytes(t, peerFile(t, records, peer.MaxRowsPerRowGroup(18_000)))
	wantLines(t, f, cacheOf(t, 64<<20), want, 0, 1, 2)
}

// twoLists returns a file of one record with lists of these lengths, where -1 is null.
func twoLists(t *testing.T, lengths [2]int) column.File {
	var row peer.Row
	for c, length := range lengths {
		if length <= 0 {
			row = append(row, peer.NullValue().Level(0, length+1, c))
		}
		for i := range length {
			row = append(row, peer.Int64Value(int64(i)).Level(min(i, 1), 2, c))
		}
	}
	var file bytes.Buffer
	list := peer.Optional(peer.List(peer.Int(64)))
	w := peer.NewWriter(&file, peer.NewSchema("", peer.Group{"a": list, "b": list}))
	if _, err := w.WriteRows([]peer.Row{row}); err != nil || w.Close() != nil {
		t.Fatal("cannot write the file:", err)
	}
	return openBytes(t, file.Bytes())
}

func TestReadListsOfDifferentLengths(t *testing.T) {
	cache := cacheOf(t, 8<<20)
	for lengths, want := range map[[2]int][]string{
		{0, 0}:   nil,
		{-1, -1}: {"0:null null "},
		{0, -1}:  {"0:null null "},
		{-1, 2}:  {"0:null 0 ", "0:null 1 "},
	} {
		wantLines(t, twoLists(t, lengths), cache, want, 0, 1)
	}
	for _, lengths := range [][2]int{{0, 1}, {2, 3}, {column.BatchLen, column.BatchLen + 1}} {
		_, err := scanLines(twoLists(t, lengths), cache, 0, 1)
		if fault.KindOf(err) != fault.Data || !strings.Contains(err.Error(), "row 1: the list in b is longer than the one in a") {
			t.Errorf("lengths %v: %v", lengths, err)
		}
	}
}
