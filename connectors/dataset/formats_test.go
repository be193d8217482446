package dataset

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

func TestBucketGetsTheLocalBytesAgainAndAgain(t *testing.T) {
	for _, format := range option.OutputFormats.Words() {
		for _, name := range []string{"out", "out." + format} {
			j := integerJob(t, slices.Repeat([]int{100}, 200)...)
			j.schema.Rows, j.schema.Cols = 200, 100
			dir := t.TempDir()
			j.options = Options{Path: filepath.Join(dir, name), Format: format, IfExists: "overwrite"}
			if !j.options.SingleFile() {
				j.options.FileSize = 100_000
			}
			local, err := j.run(t)
			must(t, err)
			bucket, memory := storetest.New(t)
			j.options.Store, j.options.Path = bucket, "s3://b/"+name
			for range 2 {
				stats, err := j.run(t)
				must(t, err)
				size := 0
				for key, content := range memory.Files() {
					want, err := os.ReadFile(filepath.Join(dir, key))
					if size += len(content); err != nil || content != string(want) {
						t.Errorf("%s differs from the local file: %v", key, err)
					}
				}
				if stats != local || int64(size) != local.Bytes {
					t.Errorf("%s as %s: %d bytes and %+v, want %+v", name, format, size, stats, local)
				}
			}
		}
	}
}
