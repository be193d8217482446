//go:build !purego

package crc

import "github.com/klauspost/cpuid/v2"

var hasVectors = cpuid.CPU.Supports(cpuid.AVX2, cpuid.VPCLMULQDQ) && !cpuid.CPU.Supports(cpuid.AVX512F)

// fold sets remainder to bytes that take a CRC register from 0 to where data
// takes it from state. The length of data is a multiple of stride, at least twice it.
//
//go:noescape
func fold(remainder *[stride]byte, state uint32, data []byte)
