package unpack

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
)

func gzipMember(content []byte, level int, header gzip.Header) []byte {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, level)
	w.Header = header
	_, _ = w.Write(content)
	_ = w.Close()
	return out.Bytes()
}

// mixedContent has runs, far matches, and bytes so rare that their codes are long.
func mixedContent(random *rand.Rand, size int) (content []byte) {
	for len(content) < size {
		switch random.IntN(200) {
		case 0:
			content = append(content, bytes.Repeat([]byte("abcdefghi")[:1+random.IntN(9)], random.IntN(300))...)
		case 1:
			from := max(0, len(content)-random.IntN(history+100))
			content = append(content, content[from:min(len(content), from+random.IntN(400))]...)
		case 2:
			content = append(content, byte(random.Uint32()))
		default:
			content = fmt.Appendf(content, "%d,%d\n", random.IntN(1e6), random.IntN(100))
		}
	}
	return content[:size]
}

func TestGunzipReadsWhatTheLibraryWrites(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var packed, want []byte
	for _, level := range []int{gzip.HuffmanOnly, 0, 1, 6, 9} {
		for size, header := range map[int]gzip.Header{
			0: {Name: "a"}, 30: {Comment: "b"}, 5000: {Name: "a", Comment: strings.Repeat("b", 70000), Extra: make([]byte, 60000)}, 700000: {},
		} {
			content := mixedContent(random, size)
			packed, want = append(packed, gzipMember(content, level, header)...), append(want, content...)
		}
	}
	if got, err := io.ReadAll(newGunzip(bytes.NewReader(packed))); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %d bytes of %d, %v", len(got), len(want), err)
	}
}

func TestGunzipRefusesDamage(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, level := range []int{0, 6} {
		want := mixedContent(random, 1500)
		packed := gzipMember(want, level, gzip.Header{Name: "a"})
		for i := 1; i < len(packed); i++ {
			if _, err := io.ReadAll(newGunzip(bytes.NewReader(packed[:i]))); err == nil {
				t.Errorf("level %d, cut at %d: no error", level, i)
			}
			damaged := bytes.Clone(packed)
			damaged[i] ^= byte(1 + random.IntN(255))
			if got, err := io.ReadAll(newGunzip(bytes.NewReader(damaged))); err == nil && !bytes.Equal(got, want) {
				t.Errorf("level %d, damaged at %d: other content", level, i)
			}
		}
	}
}
