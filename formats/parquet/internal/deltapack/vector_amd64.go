//go:build !purego

package deltapack

import (
	"unsafe"

	"github.com/sage-pipe/sage-pipe/internal/simd"
)

// encodeVectorBlocks writes what encodeBlock would for whole blocks, of which there is one at least.
// It stops at one whose deltas may not fit 32 bits.
func encodeVectorBlocks[T uint32 | uint64](dst []byte, values []T) (size int, rest []T) {
	if simd.Best == simd.AVX512 {
		return encodeInBatches(dst, values)
	}
	narrow := unsafe.Sizeof(values[0]) == 4
	var deltas [blockLen]int32
	for ; simd.Best == simd.AVX2 && len(values) > blockLen; values = values[blockLen:] {
		if from := unsafe.Pointer(&values[0]); narrow && !subtract32(&deltas, from) || !narrow && !subtract64(&deltas, from) {
			break
		}
		size += packBlock((*[largestBlock]byte)(dst[size:]), &deltas)
	}
	return size, values
}

// measured is a block that is ready to be packed.
//
//nolint:unused // the assembly uses its fields
type measured struct {
	aboveLeast [blockLen]uint32
	least      int32
	widths     [miniblocks]byte
	_          [56]byte // to whole cache lines
}

// encodeInBatches measures several blocks before it packs them, so that no load waits to learn where a store goes.
func encodeInBatches[T uint32 | uint64](dst []byte, values []T) (size int, rest []T) {
	var batch [8]measured
	for left := 0; left == 0 && len(values) > blockLen; {
		blocks := batch[:min(len(batch), (len(values)-1)/blockLen)]
		if from := unsafe.Pointer(&values[0]); unsafe.Sizeof(values[0]) == 4 {
			left = measure32(blocks, from)
		} else {
			left = measure64(blocks, from)
		}
		if n := len(blocks) - left; n > 0 {
			size, values = size+packMeasured(&dst[size:][:n*largestBlock][0], blocks[:n]), values[n*blockLen:]
		}
	}
	return size, values
}

// A joining has the shifts that join four fields of one width in a vector's 16-byte lane, and marks the bytes that they fill.
//
//nolint:unused // the assembly uses it
type joining struct{ second, third, carry, bytes uint64 }

// joinings is by width.
//
//nolint:unused // the assembly uses it
var joinings = func() (all [33]joining) {
	for width := range uint64(len(all)) {
		all[width] = joining{width, 2 * width, 64 - 2*width, (1<<(width/2) - 1) * 0x0001_0001_0001_0001}
	}
	return all
}()

//go:noescape
func measure32(blocks []measured, values unsafe.Pointer) (left int)

//go:noescape
func measure64(blocks []measured, values unsafe.Pointer) (left int)

//go:noescape
func packMeasured(dst *byte, blocks []measured) (size int)

//go:noescape
func subtract32(deltas *[blockLen]int32, values unsafe.Pointer) (fit bool)

//go:noescape
func subtract64(deltas *[blockLen]int32, values unsafe.Pointer) (fit bool)

//go:noescape
func packBlock(dst *[largestBlock]byte, deltas *[blockLen]int32) int
