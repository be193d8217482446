// Package crc computes the CRC-32 of pages. The standard library multiplies 16
// bytes at a time unless it has AVX-512; this package does 32 with AVX2.
package crc

import "hash/crc32"

const (
	stride = 128
	// Below this, the checksum of the remainder costs more than folding saves.
	shortestFold = 4 * stride
)

// Update returns crc32.Update(checksum, crc32.IEEETable, data).
func Update(checksum uint32, data []byte) uint32 {
	if hasVectors && len(data) >= shortestFold {
		var remainder [stride]byte
		whole := len(data) / stride * stride
		fold(&remainder, ^checksum, data[:whole])
		checksum, data = crc32.Update(^uint32(0), crc32.IEEETable, remainder[:]), data[whole:]
	}
	return crc32.Update(checksum, crc32.IEEETable, data)
}
