//go:build !purego

package prune

// sieveAVX512 is [group.sieve].
//
//go:noescape
func sieveAVX512(bits *[signatureBits]uint64, probes []probe, least uint8, h *hits) uint64

// sieveAVX2 is [group.sieve].
//
//go:noescape
func sieveAVX2(bits *[signatureBits]uint64, probes []probe, least uint8, h *hits) uint64

// prefetch starts to load the bytes, of which there must be some.
//
//go:noescape
func prefetch(bytes []byte)
