package parquet

import (
	"hash/crc32"

	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

// codecRule is how Parquet names a codec, and when a page is worth compressing with it.
type codecRule struct {
	id         format.CompressionCodec
	worthwhile int // the percentage that a sample must save: speed matters most to those who pick snappy
	slight     int // the percentage of the other pages' bytes, below which one is not even tried
	probeBytes int // of the sample
}

var codecRules = map[option.Codec]codecRule{
	option.Uncompressed: {format.Uncompressed, 0, 0, 0},
	option.Snappy:       {format.Snappy, 25, 15, 1 << 10},
	option.Zstd:         {format.Zstd, 3, 3, 4 << 10},
	option.Gzip:         {format.Gzip, 3, 3, 4 << 10},
}

// pageCodec is one worker's compressor.
type pageCodec struct {
	*result.Compressor
	codecRule
}

// compress appends to dst the stream of body[:levels] and values, which may
// already follow the levels in body. It may overwrite the rest of body.
// A page that is slight beside the bytes of its set's other pages is only stored.
func (c *pageCodec) compress(dst [][]byte, body []byte, levels int, values [][]byte, beside int64) ([][]byte, error) {
	stored := func() [][]byte { return c.Store(dst, append([][]byte{body[:levels]}, values...)) }
	if !c.Compresses() || len(values) > 1 || 100*int64(levels+len(values[0])) < int64(c.slight)*beside {
		return stored(), nil
	}
	data := values[0]
	if len(data) > 2*c.probeBytes {
		sample, err := c.Compress(dst, data[len(data)/2:][:c.probeBytes])
		if err != nil || 100*result.Length(sample[len(dst):]) > (100-c.worthwhile)*c.probeBytes {
			return stored(), err
		}
	}
	if &data[0] != &body[levels] {
		copy(body[levels:], data)
	}
	return c.Compress(dst, body[:levels+len(data)])
}

func checksumOfParts(parts [][]byte) (checksum uint32) {
	for _, part := range parts {
		checksum = crc32.Update(checksum, crc32.IEEETable, part)
	}
	return checksum
}
