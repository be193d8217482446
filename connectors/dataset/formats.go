package dataset

import (
	"math"
	"path/filepath"
	"strings"

	"github.com/sage-pipe/sage-pipe/formats/arrow"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

// traits are what the writer knows of a file format. Its name is the ending of its files.
type traits struct {
	codecs       option.Set[option.Codec]
	text         bool  // it has only the coo layout and no groups, and is compressed as a whole
	largestGroup int64 // in bytes before compression
}

var formats = map[option.Format]traits{
	option.Parquet: {codecs(option.Snappy, option.Zstd, option.Gzip, option.Uncompressed), false, math.MaxInt64},
	option.Arrow:   {codecs(option.Uncompressed, option.Zstd), false, arrow.LargestBatch},
	option.CSV:     {codecs(option.Uncompressed, option.Gzip, option.Zstd), true, math.MaxInt64},
	option.MTX:     {codecs(option.Uncompressed, option.Gzip, option.Zstd), true, math.MaxInt64},
}

// codecs returns a set whose default is the first.
func codecs(all ...option.Codec) option.Set[option.Codec] {
	return option.Set[option.Codec]{All: all, Default: all[0]}
}

// codecEndings follow the ending of a compressed text file.
var codecEndings = map[option.Codec]string{option.Gzip: ".gz", option.Zstd: ".zst"}

// formatOfName returns the format that a path ends in, or "".
func formatOfName(path string) option.Format {
	name := option.Format(strings.ToLower(strings.TrimPrefix(filepath.Ext(path), ".")))
	if _, known := formats[name]; !known {
		return ""
	}
	return name
}

// formatOfPart is formatOfName for a file that may be compressed.
func formatOfPart(path string) option.Format {
	for _, ending := range codecEndings {
		path = strings.TrimSuffix(path, ending)
	}
	return formatOfName(path)
}
