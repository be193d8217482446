package dataset

import (
	"cmp"
	"io"
	"math"
	"path/filepath"
	"strings"

	"github.com/sage-pipe/sage-pipe/formats/arrow"
	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/formats/text"
)

// format is what the writer knows of a file format. Its name is the ending of its files.
type format struct {
	codecs       []string // the default first
	text         bool     // it has only the coo layout and no groups, and is compressed as a whole
	largestGroup int64    // in bytes before compression
}

var formats = map[string]format{
	"parquet": {[]string{"snappy", "zstd", "gzip", "none"}, false, math.MaxInt64},
	"arrow":   {[]string{"none", "zstd"}, false, arrow.LargestBatch},
	"csv":     {[]string{"none", "gzip", "zstd"}, true, math.MaxInt64},
	"mtx":     {[]string{"none", "gzip", "zstd"}, true, math.MaxInt64},
}

func (o Options) resultFormat(s Schema) result.Format {
	schema := o.resultSchema(s)
	switch o.FormatName() {
	case "arrow":
		return arrow.NewResultFormat(schema)
	case "csv":
		return text.NewCSVFormat(schema, !o.NoFormulaGuard)
	case "mtx":
		return text.NewMatrixMarketFormat(schema, s.Rows, s.Cols)
	}
	return parquet.NewResultFormat(schema)
}

// codecEndings follow the ending of a compressed text file.
var codecEndings = map[string]string{"gzip": ".gz", "zstd": ".zst"}

// formatOfName returns the format that a path ends in, or "".
func formatOfName(path string) string {
	name := strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
	if _, known := formats[name]; !known {
		return ""
	}
	return name
}

// formatOfPart is formatOfName for a file that may be compressed.
func formatOfPart(path string) string {
	for _, ending := range codecEndings {
		path = strings.TrimSuffix(path, ending)
	}
	return formatOfName(path)
}

// FormatName returns the output's format: as set, or from its name, or else "parquet".
func (o Options) FormatName() string { return cmp.Or(o.Format, formatOfName(o.Path), "parquet") }

// SingleFile reports whether the output is one file, not a folder.
func (o Options) SingleFile() bool { return formatOfName(o.Path) != "" }

func (o Options) format() format { return formats[o.FormatName()] }
func (o Options) coo() bool      { return o.Layout == "coo" || o.format().text }
func (o Options) codec() string  { return cmp.Or(o.Compression, o.format().codecs[0]) }

func (o Options) suffix() string {
	if o.format().text {
		return "." + o.FormatName() + codecEndings[o.codec()]
	}
	return "." + o.FormatName()
}

// isOurs goes by a file's name, since the previous output may have another format.
func (o Options) isOurs(path string, file io.ReaderAt, size int64) (bool, error) {
	if o.SingleFile() { // path may be where a link leads
		path = o.Path
	}
	switch formatOfPart(path) {
	case "arrow":
		return arrow.IsResult(file, size)
	case "csv":
		names := o.Names()
		return text.IsCSVResult(file, size, names[:], !o.NoFormulaGuard)
	case "mtx":
		return text.IsMatrixMarketResult(file, size)
	}
	return parquet.IsResult(file, size)
}
