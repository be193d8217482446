package deltapack

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/parquet-go/parquet-go/encoding/delta"

	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/simd"
)

func roundTrip[T uint32 | uint64](t *testing.T, widest int) {
	t.Helper()
	random := rand.New(rand.NewPCG(1, 2))
	for width := range widest + 1 {
		for _, n := range []int{1, 2, 32, 33, 34, 128, 129, 130, 257, 1000} {
			for _, walk := range []bool{false, true} {
				base, values := random.Uint64(), make([]T, n)
				for i := range values {
					if values[i] = T(random.Uint64() >> (64 - width)); walk && i > 0 {
						values[i] += values[i-1] - 3
					}
				}
				dst := make([]byte, MaxLen(n))
				got, err := new(delta.BinaryPackedEncoding).DecodeInt64(nil, dst[:Encode(dst, base, values)])
				if err != nil || len(got) != n {
					t.Fatalf("width %d: %d of %d values: %v", width, len(got), n, err)
				}
				for i, value := range values {
					if uint64(got[i]) != base+uint64(value) {
						t.Fatalf("width %d: value %d of %d is wrong", width, i, n)
					}
				}
			}
		}
	}
}

func TestEveryWidth(t *testing.T) {
	roundTrip[uint32](t, 32)
	roundTrip[uint64](t, 64)
}

// sameBytes gives each miniblock a width of its own, and some a spike.
func sameBytes[T uint32 | uint64](t *testing.T, widest int) {
	t.Helper()
	random := rand.New(rand.NewPCG(3, 4))
	values := make([]T, 3*blockLen+1)
	vector, portable := make([]byte, MaxLen(len(values))), make([]byte, MaxLen(len(values)))
	for round := range 5000 {
		width, limit := 0, 1+random.IntN(widest)
		for i := range values {
			if i%miniLen == 1 {
				width = random.IntN(limit + 1)
			}
			values[i] = T(random.Uint64() >> (64 - width))
		}
		values[random.IntN(len(values))] = T(1)<<random.IntN(widest) - T(random.IntN(2))
		var want []byte
		for level := range simd.Each {
			if level == simd.Portable {
				want = portable[:Encode(portable, 0, values)]
			} else if !bytes.Equal(vector[:Encode(vector, 0, values)], want) {
				t.Fatalf("round %d: %v encodes %v differently", round, level, values)
			}
		}
	}
}

func TestVectorsMatchPortableCode(t *testing.T) {
	if simd.Best == simd.Portable {
		t.Skip("this build or processor has no vector code")
	}
	sameBytes[uint32](t, 32)
	sameBytes[uint64](t, 36)
}

func BenchmarkEncode(b *testing.B) {
	const n = 1 << 15
	offsets, words, dst := make([]uint32, n), make([]uint64, n), make([]byte, MaxLen(n))
	for i := 1; i < n; i++ {
		offsets[i] = (offsets[i-1] + 1 + rand.Uint32N(80)) % 36000
		words[i] = uint64(offsets[i])
	}
	var library delta.BinaryPackedEncoding
	for name, encode := range map[string]func(){
		"offsets":       func() { Encode(dst, 0, offsets) },
		"words":         func() { Encode(dst, 0, words) },
		"parquet-go-32": func() { _, _ = library.EncodeInt32(dst, memory.Cast[int32](offsets)) },
		"parquet-go-64": func() { _, _ = library.EncodeInt64(dst, memory.Cast[int64](words)) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				encode()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*n), "ns/value")
		})
	}
}
