// Package arrow reads Arrow IPC files and streams.
package arrow

import (
	"errors"
	"io"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// Open reads the metadata of a file or stream.
func Open(io.ReaderAt, int64) (column.File, error) { return nil, errors.ErrUnsupported }
