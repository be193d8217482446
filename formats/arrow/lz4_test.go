package arrow

import (
	"bytes"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/pierrec/lz4/v4"
)

func unpack(frame []byte, size int) ([]byte, error) {
	var r lz4Reader
	if err := r.reset(bytes.NewReader(frame), make([]byte, lz4Memory(frame, int64(size)))); err != nil {
		return nil, err
	}
	return io.ReadAll(&r)
}

func TestLZ4FramesOfTheLibrary(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for i := range 40 {
		content := make([]byte, 1+random.IntN(200_000)>>(i%16))
		for k := range content {
			content[k] = byte(random.IntN(2 + i%2*254))
		}
		var frame bytes.Buffer
		w := lz4.NewWriter(&frame)
		must(t, w.Apply(lz4.BlockSizeOption(lz4.Block64Kb), lz4.BlockChecksumOption(i%3 == 0), lz4.SizeOption(uint64(len(content)*min(i%5, 1)))))
		for rest := content; len(rest) > 0; {
			n, err := w.Write(rest[:1+random.IntN(len(rest))])
			must(t, err, w.Flush())
			rest = rest[n:]
		}
		must(t, w.Close())
		if got, err := unpack(frame.Bytes(), len(content)); err != nil || !bytes.Equal(got, content) {
			t.Fatalf("frame %d: %v", i, err)
		}
		frame.Bytes()[frame.Len()-9] ^= 1
		if _, err := unpack(frame.Bytes(), len(content)); err == nil {
			t.Fatalf("frame %d: damage went unnoticed", i)
		}
	}
}

func TestLZ4LinkedBlocks(t *testing.T) {
	const stored, linked = "\x04\x00\x00\x80abcd", "\x09\x00\x00\x00\x04\x04\x00\x50vwxyz" // 8 bytes from 4 back, then 5 literals
	got, err := unpack([]byte(lz4Magic+"\x40\x40\xc0"+stored+linked+"\x00\x00\x00\x00"), 17)
	if err != nil || string(got) != "abcdabcdabcdvwxyz" {
		t.Errorf("got %q, %v", got, err)
	}
}
