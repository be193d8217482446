//go:build !purego

package selection

import "golang.org/x/sys/cpu"

var useAVX512 = cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasBMI2

// firstAboveAVX512 is [Order.firstAbove].
//
//go:noescape
func firstAboveAVX512(values []uint64, magnitude uint64, flip, bar int64) int
