//go:build !amd64 || purego

package kernel

var useAVX512 = false

// Prefetch starts to load the first entries of the given terms, where the platform can.
func Prefetch(*Terms, []Term) {}

func expandTimesAVX512(*Terms, *uint32, *uint64, bool) int { panic("no AVX-512") }

func sortKeysAVX512(*[smallRow]uint32, *uint32, int, int) { panic("no AVX-512") }

func takeColumnsAVX512(*denseBuffers, *uint32) int { panic("no AVX-512") }

func scatterPlusTimes(*Terms, *denseBuffers, bool, bool) { panic("no AVX-512") }

func sweepAVX512([]uint64, uint64, *uint32, *uint64) int { panic("no AVX-512") }
