//go:build !amd64 || purego

package deltapack

var hasVectors = false

func encodeVectorBlock[T uint32 | uint64]([]byte, *[blockLen + 1]T, *[blockLen]int32) int { return 0 }
