package delta

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"strconv"
	"testing"

	library "github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// nthFile has a long path and up to two partition values, so that each column's batches end at other rows.
func nthFile(i int) File {
	file := File{URI: fmt.Sprintf("%0300d", i), Size: int64(i + 1), PartitionValues: map[string]string{}}
	for k := range i % 3 {
		file.PartitionValues[fmt.Sprint("key", k)] = fmt.Sprint(i + k)
	}
	return file
}

func longCheckpoint(files int, options ...library.WriterOption) []byte {
	type add struct {
		Path   string            `parquet:"path"`
		Size   int64             `parquet:"size"`
		Values map[string]string `parquet:"partitionValues"`
	}
	type row struct {
		Add *add `parquet:"add,optional"`
	}
	var rows []row
	for i := range files {
		file := nthFile(i)
		rows = append(rows, row{&add{file.URI, file.Size, file.PartitionValues}}, row{})
	}
	var out bytes.Buffer
	must(0, library.Write(&out, rows, options...))
	return out.Bytes()
}

func TestACheckpointIsReadWithinItsLedger(t *testing.T) {
	const limit = 12 << 20
	for name, c := range map[string]struct {
		files   int
		option  library.WriterOption
		limit   int64
		refused bool
	}{
		"larger than the ledger": {60_000, library.MaxRowsPerRowGroup(70_001), limit, false},
		"one huge page":          {60_000, library.PageBufferSize(1 << 25), limit, true},
		"a huge footer":          {1500, library.MaxRowsPerRowGroup(1), 1 << 20, true},
	} {
		content := longCheckpoint(c.files, c.option)
		read := func(limit int64) error {
			ledger, seen := memory.NewLedger(limit), 0
			err := ReadParquetWithin(t.Context(), ledger, bytes.NewReader(content), int64(len(content)), func(a Action) error {
				if a.Add == nil {
					return nil
				}
				if want := nthFile(seen); a.Add.URI != want.URI || a.Add.Size != want.Size || !maps.Equal(a.Add.PartitionValues, want.PartitionValues) {
					t.Fatalf("%s: file %d is %v", name, seen, a.Add)
				}
				seen++
				return nil
			})
			if err == nil && seen != c.files || ledger.Available() != limit {
				t.Errorf("%s: %d files were read, and %d bytes kept", name, seen, limit-ledger.Available())
			}
			return err
		}
		err := read(c.limit)
		if c.refused {
			advice := regexp.MustCompile(`raise engine.memory by (\d+)MiB`).FindStringSubmatch(fmt.Sprint(err))
			if advice == nil || fault.KindOf(err) != fault.Resource {
				t.Fatalf("%s: got %v", name, err)
			}
			err = read(c.limit + must(strconv.ParseInt(advice[1], 10, 64))<<20)
		}
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestACheckpointThatIsLeftMidwayFreesItsBuffers(t *testing.T) {
	content, ledger, enough := longCheckpoint(10), memory.NewLedger(64<<20), errors.New("enough")
	err := ReadParquetWithin(t.Context(), ledger, bytes.NewReader(content), int64(len(content)), func(Action) error { return enough })
	if !errors.Is(err, enough) || ledger.Available() != 64<<20 {
		t.Errorf("got %v, with %d bytes available", err, ledger.Available())
	}
}
