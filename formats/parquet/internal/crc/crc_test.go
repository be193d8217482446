package crc

import (
	"hash/crc32"
	"math/rand/v2"
	"testing"
)

func TestAgreesWithStandardLibrary(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	r, bytes := rand.New(source), make([]byte, 1<<18)
	_, _ = source.Read(bytes)
	for n := range 2000 {
		for _, size := range []int{n, r.IntN(len(bytes) - stride)} {
			start, data := r.Uint32(), bytes[r.IntN(stride):][:size]
			if got, want := Update(start, data), crc32.Update(start, crc32.IEEETable, data); got != want {
				t.Fatalf("%d bytes after %#x: %#x, want %#x", size, start, got, want)
			}
		}
	}
}

func BenchmarkUpdate(b *testing.B) {
	page := make([]byte, 128<<10)
	for name, update := range map[string]func(){
		"ours":     func() { Update(0, page) },
		"standard": func() { crc32.ChecksumIEEE(page) },
	} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(page)))
			for b.Loop() {
				update()
			}
		})
	}
}
