// Package simd says which vector instructions the assembly routines may use.
// Every routine has a portable twin that gives the same bits.
package simd

import "golang.org/x/sys/cpu"

// Level is a set of instructions. Each includes those below it.
type Level uint8

// The levels.
const (
	Portable Level = iota
	AVX2
	AVX512
)

// Best is the level in use: the machine's highest, unless a test lowers it.
var Best = detect()

func detect() Level {
	switch x := &cpu.X86; {
	case !assembly || !x.HasAVX2 || !x.HasBMI1 || !x.HasBMI2:
		return Portable
	case x.HasAVX512F && x.HasAVX512BW && x.HasAVX512DQ && x.HasAVX512VBMI2:
		return AVX512
	}
	return AVX2
}

func (l Level) String() string { return [...]string{"portable", "avx2", "avx512"}[l] }

// Each puts every level that the machine has in use, one after another. It is for tests.
func Each(yield func(Level) bool) {
	best := Best
	defer func() { Best = best }()
	for Best = Portable; Best <= best; Best++ {
		if !yield(Best) {
			return
		}
	}
}
