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

// takeColumnsAVX512 is takeColumns.
//
//go:noescape
func takeColumnsAVX512(d *denseBuffers, cols *uint32) int

// scatterPlusTimes is scatter for that semiring, and at least one term.
//
//go:noescape
func scatterPlusTimes(terms *Terms, d *denseBuffers, float, mark bool)

// sweepAVX512 moves the sums that differ from unused, and their positions, to values and cols.
//
//go:noescape
func sweepAVX512(sums []uint64, unused uint64, cols *uint32, values *uint64) int
