//go:build !unix || race

package memory

import "errors"

// The race detector watches the Go heap alone, so its builds keep buffers there.
const canMap = false

func mapBuffer(int) (buffer, error) { return buffer{}, errors.ErrUnsupported }

func unmap([]byte) {}
