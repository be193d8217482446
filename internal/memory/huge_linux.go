//go:build !race

package memory

import "golang.org/x/sys/unix"

// adviseHugePages asks for huge pages in part of a mapping and for none in the
// rest, where one would make unaccounted bytes resident. It is only advice.
func adviseHugePages(mapping, part []byte) {
	_ = unix.Madvise(mapping, unix.MADV_NOHUGEPAGE)
	_ = unix.Madvise(part, unix.MADV_HUGEPAGE)
}
