// Package delta parses what a Delta Lake table keeps beside its data: commits,
// checkpoints, schemas and deletion vectors.
//
// Only what a reader acts on is kept: statistics, tags and history are passed
// over. Damaged content is a fault.Data error, and the reader's own errors are
// returned as they are.
package delta

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// Action is one change to a table. All its fields are nil if it does not concern a reader.
type Action struct {
	Add      *File     `json:"add"`
	Remove   *File     `json:"remove"`
	Metadata *Metadata `json:"metaData"`
	Protocol *Protocol `json:"protocol"`
	Sidecar  *Sidecar  `json:"sidecar"`
}

// File is a data file, less the rows of its deletion vector.
type File struct {
	URI             string            `json:"path"`
	Size            int64             `json:"size"`
	Written         int64             `json:"modificationTime"` // in milliseconds since 1970
	PartitionValues map[string]string `json:"partitionValues"`  // by physical name; empty for null
	DeletionVector  *DeletionVector   `json:"deletionVector"`
}

// Sidecar is a Parquet file that holds some of a checkpoint's actions.
type Sidecar struct {
	URI  string `json:"path"`
	Size int64  `json:"sizeInBytes"`
}

// These leave room for the schema or the statistics of 50,000 columns.
const (
	maxLineBytes  = 8 << 20
	maxLineValues = 300_000 // counted by their commas, since each takes far more memory than text
)

// line is an action, or what tells whether a commit is whole.
type line struct {
	Action
	Changes *struct{}       `json:"cdc"`
	Info    json.RawMessage `json:"commitInfo"`
}

// statedFiles returns how many files delta-rs says that a write added. Spark's
// figure is of no use, as it counts empty files that the commit leaves out.
func (l line) statedFiles() int {
	var info struct {
		Operation string `json:"operation"`
		Metrics   struct {
			Files int `json:"num_added_files"`
		} `json:"operationMetrics"`
	}
	if l.Info == nil || json.Unmarshal(l.Info, &info) != nil || info.Operation != "WRITE" { // a writer may put anything there
		return 0
	}
	return info.Metrics.Files
}

// ReadJSON yields the actions of a commit, a log compaction or a JSON checkpoint.
func ReadJSON(in io.Reader, yield func(Action) error) error {
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, maxLineBytes)
	number, empty, stated, added := 1, true, 0, 0
	for ; lines.Scan() && lines.Err() == nil; number++ {
		if len(bytes.TrimSpace(lines.Bytes())) == 0 {
			continue
		}
		if bytes.Count(lines.Bytes(), []byte(",")) > maxLineValues {
			return damaged("line %d has more than %d values", number, maxLineValues)
		}
		var action line
		err := json.Unmarshal(lines.Bytes(), &action)
		if err == nil {
			err = action.check()
		}
		if err != nil {
			return damaged("line %d: %v", number, err)
		}
		if err := yield(action.Action); err != nil {
			return err
		}
		if action.Add != nil || action.Changes != nil {
			added++
		}
		empty, stated = false, max(stated, action.statedFiles())
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return damaged("line %d is longer than %d MiB", number, maxLineBytes>>20)
	case err == nil && empty:
		return damaged("it holds no action")
	case err == nil && added < stated:
		return damaged("it is cut off: it adds %d of its %d files", added, stated)
	default:
		return err
	}
}

func (a Action) check() error {
	switch {
	case a.Add != nil && a.Add.URI == "", a.Remove != nil && a.Remove.URI == "", a.Sidecar != nil && a.Sidecar.URI == "":
		return errors.New("a file has no path")
	case a.Add != nil && a.Add.Size <= 0, a.Sidecar != nil && a.Sidecar.Size <= 0:
		return errors.New("a file has no size")
	}
	return nil
}

func damaged(format string, args ...any) error {
	return fault.Data.Errorf("%s (the table is damaged: restore it, or copy it again)", fmt.Sprintf(format, args...))
}

// survive, when deferred, turns a library's panic on damaged bytes into an error.
func survive(what string, err *error) {
	if cause := recover(); cause != nil {
		*err = damaged("%s cannot be decoded: %v", what, cause)
	}
}

// readAt fills a buffer.
func readAt(in io.ReaderAt, buffer []byte, offset int64) error {
	switch n, err := in.ReadAt(buffer, offset); {
	case n == len(buffer):
		return nil
	case err == io.EOF: // a wrapped EOF is a broken connection
		return damaged("the file is cut off")
	default:
		return err
	}
}
