//go:build !purego

package deltapack

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

var hasVectors = cpu.X86.HasAVX2

// encodeVectorBlock writes what encodeBlock would for a whole block. It returns
// 0 instead if the deltas may not fit 32 bits.
func encodeVectorBlock[T uint32 | uint64](dst []byte, values *[blockLen + 1]T, deltas *[blockLen]int32) int {
	switch from := unsafe.Pointer(values); {
	case unsafe.Sizeof(values[0]) == 4 && subtract32(deltas, from):
	case unsafe.Sizeof(values[0]) == 8 && subtract64(deltas, from):
	default:
		return 0
	}
	return packBlock((*[largestBlock]byte)(dst), deltas)
}

//go:noescape
func subtract32(deltas *[blockLen]int32, values unsafe.Pointer) (fit bool)

//go:noescape
func subtract64(deltas *[blockLen]int32, values unsafe.Pointer) (fit bool)

//go:noescape
func packBlock(dst *[largestBlock]byte, deltas *[blockLen]int32) int
