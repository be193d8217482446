//go:build !linux

package publish

import (
	"errors"
	"os"
)

func (f *localFile) WriteParts(parts [][]byte) error { return writeEach(f, parts) }

func exchange(_, _ string) error { return errors.ErrUnsupported }

func renameToNew(source, target string) error { return os.Rename(source, target) }

// syncFolder does nothing: there is no portable way to sync a folder.
func syncFolder(string) error { return nil }

func isMountPoint(string) bool { return false }

func thisHost() string { return "" }

func hasEnded(int) bool { return false }
