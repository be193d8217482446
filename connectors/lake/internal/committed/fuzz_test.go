package committed

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/formats/column/columntest"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

func onlyDamage(t *testing.T, err error) {
	t.Helper()
	if err != nil && fault.KindOf(err) != fault.Data {
		t.Errorf("%v is of kind %v", err, fault.KindOf(err))
	}
}

func FuzzSinkBatch(f *testing.F) {
	f.Add("v1\n" + `{"path":"s3a://b/t/k=a%2520b/m=1/part-0","size":7,"isDir":false,"action":"add"}` + "\n" + `{"path":"/=/","action":"delete"}`)
	f.Fuzz(func(t *testing.T, text string) {
		columntest.LimitHeap(t, 4<<20+len(text)<<10)
		onlyDamage(t, parseBatch(strings.NewReader(text), func(entry sinkEntry) error {
			tails := entry.tails()
			for depth, tail := range tails {
				if !strings.HasSuffix("/"+entry.Path, "/"+tail) || strings.Count(tail, "/") != depth {
					t.Errorf("%q has the tail %q at depth %d", entry.Path, tail, depth)
				}
			}
			if len(tails) == 0 {
				t.Errorf("%q has no name", entry.Path)
			}
			return nil
		}))
	})
}

func FuzzMarker(f *testing.F) {
	f.Add(`{"added":["part-0-tid-1-a"],"removed":["b","c"]}`)
	f.Fuzz(func(t *testing.T, text string) {
		columntest.LimitHeap(t, 4<<20+len(text)<<10)
		c, err := parseMarker(strings.NewReader(text))
		if onlyDamage(t, err); err != nil {
			return
		}
		written, _ := json.Marshal(c)
		if again, err := parseMarker(bytes.NewReader(written)); err != nil || !slices.Equal(again.Added, c.Added) || !slices.Equal(again.Removed, c.Removed) {
			t.Errorf("%q came back as %q, %v", c, again, err)
		}
	})
}

func FuzzManifest(f *testing.F) {
	f.Add([]byte(`{"entries":[{"url":"s3://b/a_0","meta":{"content_length":7}}]}`))
	f.Add([]byte("s3://b/q_0\r\ns3://b/q_1\n"))
	f.Fuzz(func(t *testing.T, content []byte) {
		columntest.LimitHeap(t, 4<<20+len(content)<<10)
		names, sure := parseManifest(content)
		if sure && !json.Valid(content) || !sure && len(names) > bytes.Count(content, []byte("://")) || strings.Contains(strings.Join(names, ""), "/") {
			t.Errorf("got %q, %t", names, sure)
		}
	})
}
