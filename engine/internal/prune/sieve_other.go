//go:build !amd64 || purego

package prune

// Without assembly, nothing calls these.
var sieveAVX512, sieveAVX2 func(*[signatureBits]uint64, []probe, uint8, *hits) uint64

func prefetch([]byte) {}
