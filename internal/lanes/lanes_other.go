//go:build !amd64 || purego

package lanes

// Without assembly, bulk gives these nothing to do.

func rangeAVX2(_, _ *[step]uint64, _ []uint64, _ uint64) {}
func ascendsAVX2([]uint64) bool                          { return true }
func narrowAVX2(_ *uint32, _ []uint64, _, _ uint32)      {}
func addAVX2([]uint32, uint32)                           {}
func joinAVX2(_ []uint64, _, _ *uint32, _ uint)          {}
