//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

// useAVX512 selects the assembly routines. Each has a portable twin beside its caller.
var useAVX512 = cpu.X86.HasAVX512F && cpu.X86.HasAVX512BW && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VBMI2 && cpu.X86.HasBMI2

// Prefetch starts to load the first entries of the given terms, which refer to the arrays of terms.
//
//go:noescape
func Prefetch(terms *Terms, list []Term)

// expandTimesAVX512 is Expand for a semiring that multiplies.
//
//go:noescape
func expandTimesAVX512(terms *Terms, cols *uint32, values *uint64, float bool) int

// sortKeysAVX512 sets keys[i] to cols[i]>>dropped<<positionBits | i for each i below n, and sorts them.
//
//go:noescape
func sortKeysAVX512(keys *[smallRow]uint32, cols *uint32, n, dropped int)

// takeColumnsAVX512 is takeColumns. The bitmap must be zero for scanWords after to.
//
//go:noescape
func takeColumnsAVX512(bitmap *uint64, from, to int, words, cols *uint32) int
