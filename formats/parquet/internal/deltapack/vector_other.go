//go:build !amd64 || purego

package deltapack

func encodeVectorBlocks[T uint32 | uint64](_ []byte, values []T) (size int, rest []T) {
	return 0, values
}
