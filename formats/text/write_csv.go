package text

import (
	"bytes"
	"io"
	"regexp"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

type csvResult struct{ lineFormat }

// NewCSVFormat returns the writer of RFC 4180 files, for a COO schema. With
// guard, text that a spreadsheet would run as a formula gets an apostrophe in front.
func NewCSVFormat(schema *result.Schema, guard bool) result.Format {
	return &csvResult{lineFormat{Schema: schema, codec: result.Codecs[schema.Codec], separator: ',', lineEnd: "\r\n", guard: guard}}
}

// resultHeader quotes the last name always, and the others unless they are plain
// words. Other writers quote all such names or none, so this marks a file as ours.
func resultHeader(names []string, guard bool) (line []byte) {
	for i, name := range names {
		if guard && needsFormulaGuard([]byte(name)) {
			name = "'" + name
		}
		if i < len(names)-1 && isPlainName(name) {
			line = append(append(line, name...), ',')
		} else {
			line = append(appendDoublingQuotes(append(line, '"'), []byte(name)), '"', ',')
		}
	}
	return append(line[:len(line)-1], '\r', '\n')
}

func isPlainName(name string) bool {
	return !strings.ContainsFunc(name, func(c rune) bool {
		return c != '_' && (c < '0' || c > '9') && (c < 'a' || c > 'z') && (c < 'A' || c > 'Z')
	})
}

func (f *csvResult) NewFile(*scratch.Space) result.File { return f }

func (f *csvResult) Add(*result.Summary) error     { return nil }
func (f *csvResult) Full() bool                    { return false }
func (f *csvResult) WriteTail(result.Output) error { return nil }
func (f *csvResult) Close()                        {}

func (f *csvResult) WriteHead(out result.Output) error {
	return out.Append(f.codec.Store(nil, [][]byte{resultHeader(f.Names[:f.Columns()], f.guard)}))
}

func (f *csvResult) WriteGroup(out result.Output, _ *result.Summary, pages result.Pages) error {
	return pages(out.Append, lineStream)
}

// IsCSVResult reports whether a file starts with a header that only sage-pipe
// writes. Names that are not plain words hide its quoting, so the very header
// that these names would get counts too.
func IsCSVResult(file io.ReaderAt, size int64, names []string, guard bool) (bool, error) {
	header := resultHeader(names, guard)
	start, err := resultStart(file, size, len(header)+1<<10)
	marked := regexp.MustCompile(`^([A-Za-z_]\w*,){1,2}"[A-Za-z_]\w*"\r\n`)
	return marked.Match(start) || bytes.HasPrefix(start, header), err
}

// resultStart returns up to n of a file's first bytes, decompressed if need be.
func resultStart(file io.ReaderAt, size int64, n int) ([]byte, error) {
	start := make([]byte, min(size, int64(2*n)))
	if read, err := file.ReadAt(start, 0); read < len(start) {
		return nil, err
	}
	// What cannot be decompressed gives no bytes, and so is not ours.
	var plain io.Reader = bytes.NewReader(start)
	if bytes.HasPrefix(start, []byte("\x28\xb5\x2f\xfd")) {
		decoder, err := zstd.NewReader(plain, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(result.LargestPage))
		if err != nil {
			return nil, err
		}
		defer decoder.Close()
		plain = decoder
	} else if decoder, err := gzip.NewReader(bytes.NewReader(start)); err == nil {
		plain = decoder
	}
	text, _ := io.ReadAll(io.LimitReader(plain, int64(n)))
	return text, nil
}
