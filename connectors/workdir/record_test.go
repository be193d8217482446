package workdir

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// A new version needs its own folder in testdata/work_dir, and a way to read the earlier ones.
func TestFormatVersionIsPinned(t *testing.T) {
	const want = "sage-pipe lease 1\n" + `{"machine":"m","process":7,"plan":"p"}` + "\n"
	if got := must(encode(&lease{"m", 7, "p"})); string(got[crcWidth:]) != want || string(frame([]byte("123456789"))) != "e3069283 123456789" {
		t.Errorf("a record is %q", got)
	}
}

func storedFiles(pattern string) []string {
	return must(filepath.Glob(filepath.Join("../../testdata/work_dir/v1/*", pattern)))
}

func TestEveryFlippedBitOfARecordIsDamage(t *testing.T) {
	content := must(os.ReadFile(storedFiles(manifestName)[0]))
	check(decode("", content, &Manifest{}))
	for bit := range 8 * len(content) {
		flipped := slices.Clone(content)
		flipped[bit/8] ^= 1 << (bit % 8)
		if err := decode("", flipped, &Manifest{}); !IsDamage(err) {
			t.Fatalf("bit %d gives %v", bit, err)
		}
	}
}

// FuzzStored gives each record its right checksum, to get past that.
func FuzzStored(f *testing.F) {
	for _, path := range slices.Concat(storedFiles(manifestName), storedFiles("*.checkpoint")) {
		for _, dictionary := range must(filepath.Glob(filepath.Join(filepath.Dir(path), "*.ids"))) {
			f.Add(must(os.ReadFile(path))[crcWidth:], must(os.ReadFile(dictionary)))
		}
	}
	f.Fuzz(func(t *testing.T, content, dictionary []byte) {
		var m Manifest
		var c Checkpoint
		if decode("", frame(content), &c) == nil && slices.ContainsFunc(c.Files, func(f File) bool { return !isOurs(f.Name) }) {
			t.Fatalf("a checkpoint names %v", c.Files)
		}
		if err := decode("", frame(content), &m); err != nil {
			if fault.KindOf(err) == fault.Bug {
				t.Fatal(err)
			}
			return
		}
		for _, s := range []storedSpace{m.Rows, m.Cols} {
			if space, err := ids.Open(s.Stored, bytes.NewReader(dictionary), int64(len(dictionary))); err == nil {
				space.Describe(0)
				space.Describe(uint32(space.Len() - 1))
			} else if fault.KindOf(err) != fault.Data {
				t.Fatal(err)
			}
		}
	})
}
