package text

import (
	"fmt"
	"io"
	"regexp"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

const (
	resultBanner  = "%%MatrixMarket matrix coordinate "
	resultComment = "% written by sage-pipe"
	longestCount  = 19 // digits
)

type marketResult struct {
	lineFormat
	rows, cols int64
}

// NewMatrixMarketFormat returns the writer of coordinate files that declare this
// shape. The schema is COO, and its ids are integers from 1 within the shape.
func NewMatrixMarketFormat(schema *result.Schema, rows, cols int64) result.Format {
	return &marketResult{lineFormat{Schema: schema, codec: result.Codecs[schema.Codec], separator: ' ', lineEnd: "\n"}, rows, cols}
}

// marketResultFile states its number of entries first, but learns it last. If the
// output can be patched, the header is written twice. If not, the lines wait in scratch.
type marketResultFile struct {
	*marketResult
	entries int64
	waiting *scratch.File
}

func (f *marketResult) NewFile(space *scratch.Space) result.File {
	return &marketResultFile{marketResult: f, waiting: space.NewDiskFile()}
}

func (f *marketResultFile) Add(*result.Summary) error { return nil }
func (f *marketResultFile) Full() bool                { return false }
func (f *marketResultFile) Close()                    { f.waiting.Close() }

// header has the same length for any number of entries: spaces after the comment make up for its digits.
func (f *marketResultFile) header() []byte {
	field, count := "real", fmt.Sprint(f.entries)
	if f.TypeOf(result.Value) == column.Int {
		field = "integer"
	}
	header := fmt.Appendf(nil, "%s%s general\n%s%*s\n%d %d %s\n",
		resultBanner, field, resultComment, longestCount-len(count), "", f.rows, f.cols, count)
	return slices.Concat(f.codec.Store(nil, [][]byte{header})...)
}

func (f *marketResultFile) WriteHead(out result.Output) (err error) {
	if out.Patch != nil {
		_, err = out.Write(f.header())
	}
	return err
}

func (f *marketResultFile) WriteGroup(out result.Output, group *result.Summary, pages result.Pages) error {
	f.entries += group.Entries
	if out.Patch != nil {
		return pages(out.Append, lineStream)
	}
	return pages(func(parts [][]byte) error {
		_, err := f.waiting.Append(parts...)
		return err
	}, lineStream)
}

func (f *marketResultFile) WriteTail(out result.Output) (err error) {
	if out.Patch != nil {
		_, err = out.Patch.WriteAt(f.header(), 0)
	} else if _, err = out.Write(f.header()); err == nil {
		_, err = io.Copy(out, io.NewSectionReader(f.waiting, 0, f.waiting.Size()))
	}
	return err
}

// IsMatrixMarketResult reports whether sage-pipe wrote a file.
func IsMatrixMarketResult(file io.ReaderAt, size int64) (bool, error) {
	start, err := resultStart(file, size, 256)
	return regexp.MustCompile(`^` + resultBanner + `\w+ general\n` + resultComment + ` *\n`).Match(start), err
}
