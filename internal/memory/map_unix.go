//go:build unix && !race

package memory

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const canMap = true

func mapBuffer(size int) (buffer, error) {
	slack := 0
	if size >= hugePage {
		slack = hugePage // never touched: it only lets the buffer start on a huge page
	}
	mapping, err := unix.Mmap(-1, 0, size+slack, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return buffer{}, err
	}
	bytes := mapping
	if slack > 0 {
		start := int(-uintptr(unsafe.Pointer(&mapping[0])) % hugePage)
		bytes = mapping[start : start+size : start+size]
		adviseHugePages(mapping, bytes[:size/hugePage*hugePage])
	}
	return buffer{bytes: bytes, mapping: mapping}, nil
}

func unmap(mapping []byte) {
	_ = unix.Munmap(mapping) // fails only for a range that was never mapped
}
