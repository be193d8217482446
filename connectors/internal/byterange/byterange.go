// Package byterange copies a range of a file through a buffer of the caller's.
package byterange

import (
	"context"
	"io"
)

// Copy writes size bytes, read from offset on, and stops early if the context ends.
// If the file ends first, the error is the reader's own, a bare [io.EOF].
func Copy(ctx context.Context, to io.Writer, from io.ReaderAt, offset, size int64, buffer []byte) error {
	for end := offset + size; offset < end; offset += int64(len(buffer)) {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		buffer = buffer[:min(int64(len(buffer)), end-offset)]
		if n, err := from.ReadAt(buffer, offset); n < len(buffer) {
			return err
		}
		if _, err := to.Write(buffer); err != nil {
			return err
		}
	}
	return nil
}
