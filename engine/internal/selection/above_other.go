//go:build !amd64 || purego

package selection

const useAVX512 = false

func firstAboveAVX512([]uint64, uint64, int64, int64) int { panic("no AVX-512") }
