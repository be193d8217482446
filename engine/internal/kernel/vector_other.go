//go:build !amd64 || purego

package kernel

// Prefetch does nothing here.
func Prefetch(*Terms, []Term) {}

// PrefetchAt does nothing here.
func PrefetchAt(_, _ []uint32, _ uint32) {}

// PrefetchNorms does nothing here.
func PrefetchNorms([]uint32, []Term, []float64, uint32) {}

// Without assembly, nothing calls these.
var (
	scatterPlusTimes                   func(*Terms, *denseBuffers, bool, marking)
	expandTimesAVX2, expandTimesAVX512 func(*Terms, *uint32, *uint64, bool) int
	sortKeysAVX2, sortKeysAVX512       func(*[smallRow]uint32, *uint32, int, int)
	takeColumnsAVX2, takeColumnsAVX512 func(*denseBuffers, *uint32) int
	repeatAVX512                       func(*pattern, *Terms, uint64, *uint32, *uint64, uint32, bool) int
	addOctetsAVX512                    func(*Terms, *denseBuffers, bool)
	takeOctetsAVX512                   func(*denseBuffers, uint64, *uint32, *uint64) int
	sweepAVX2, sweepAVX512             func([]uint64, uint64, *uint32, *uint64) int
)
