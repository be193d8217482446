//go:build !amd64 || purego

package crc

const hasVectors = false

func fold(*[stride]byte, uint32, []byte) {}
