//go:build !amd64 || purego

package radix

func scatterAhead(_, _ *uint64, _ []uint64, _ *uint64, _ *uint32, _, _ uint64, _ uint) {
	panic("no assembly")
}
