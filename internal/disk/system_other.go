//go:build !linux

package disk

import "errors"

// WriteParts writes several slices in order.
func (f *File) WriteParts(parts [][]byte) error {
	for _, part := range parts {
		if _, err := f.Write(part); err != nil {
			return err
		}
	}
	return nil
}

func createUnlinked(string) (*File, error) { return nil, errors.ErrUnsupported }

func exchange(_, _ string) error { return errors.ErrUnsupported }

func renameToNew(_, _ string) error { return errors.ErrUnsupported }
