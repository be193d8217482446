package unpack

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/formats/column/columntest"
)

func gunzipByLibrary(packed []byte) ([]byte, error) {
	r, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}

func FuzzGunzip(f *testing.F) {
	random := rand.New(rand.NewPCG(5, 6))
	for _, level := range []int{gzip.HuffmanOnly, 0, 1, 9} {
		f.Add(gzipMember(mixedContent(random, 300), level, gzip.Header{}))
		f.Add(bytes.Repeat(gzipMember([]byte("1,2\n1,2\n"), level, gzip.Header{Name: "a", Extra: []byte{1}}), 2))
	}
	f.Fuzz(func(t *testing.T, packed []byte) {
		columntest.LimitHeap(t, 4<<20+len(packed)<<15)
		want, wantErr := gunzipByLibrary(packed)
		if errors.Is(wantErr, gzip.ErrChecksum) && len(want) > 0 { // mend the trailer, so that changed data is compared too
			trailer := binary.LittleEndian.AppendUint64(nil, uint64(len(want))<<32|uint64(crc32.ChecksumIEEE(want)))
			packed = slices.Concat(packed[:len(packed)-8], trailer)
			want, wantErr = gunzipByLibrary(packed)
		}
		got, err := io.ReadAll(newGunzip(bytes.NewReader(packed)))
		// The library alone limits a name's length, and checks a header's sum.
		if len(packed) == 0 || errors.Is(wantErr, gzip.ErrHeader) && err == nil && bytes.HasPrefix(got, want) {
			return
		}
		if (err == nil) != (wantErr == nil) || err == nil && !bytes.Equal(got, want) {
			t.Fatalf("got %d bytes, %v, want %d, %v", len(got), err, len(want), wantErr)
		}
	})
}
