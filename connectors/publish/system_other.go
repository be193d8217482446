//go:build !linux

package publish

import "io/fs"

func isMountPoint(string) bool { return false }

func sameOwner(_, _ fs.FileInfo) bool { return true }
