//go:build !purego

package radix

// scatterAhead is scatter for keys alone or, if toValues is not nil, with values.
// It checks no bounds: starts must come from a count of these very keys.
//
//go:noescape
func scatterAhead(toKeys, toValues *uint64, keys []uint64, values *uint64, starts *uint32, base, mask uint64, shift uint)
