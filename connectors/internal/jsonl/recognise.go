package jsonl

import (
	"bytes"
	"errors"
	"io"
	"regexp"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const (
	byteOrderMark = "\ufeff"
	space         = " \t\r\n"
)

var (
	linesName   = regexp.MustCompile(`(?i)\.(jsonl|ndjson)(\.(gz|zst|zstd|bz2))?$`)
	jsonName    = regexp.MustCompile(`(?i)\.json(\.(gz|zst|zstd|bz2))?$`)
	objectStart = regexp.MustCompile(`^\{\s*"(\\.|[^"\\])*"\s*:`)
	utf16Start  = regexp.MustCompile(`^\x00?[\[{]\x00[\s{"]`)
)

// IsNamed reports whether a file's name says that it holds JSON.
func IsNamed(path string) bool { return linesName.MatchString(path) || jsonName.MatchString(path) }

// recognise tells JSON from other text by the reader's first bytes, and refuses JSON that is not in lines.
func (s *Set) recognise(path string, r *lineReader) (isJSON bool, err error) {
	if utf16Start.Match(bytes.TrimLeft(r.buffer, "\xff\xfe")) {
		return true, fault.Data.Errorf("the file is JSON in UTF-16 (save it as UTF-8)")
	}
	declared := s.Stated || linesName.MatchString(path)
	head := bytes.TrimLeft(bytes.TrimPrefix(r.buffer, []byte(byteOrderMark)), space)
	if len(head) == 0 || head[0] != '{' && head[0] != '[' {
		return declared, nil
	}
	declared = declared || jsonName.MatchString(path)
	var p parser
	masked := bytes.Clone(head)
	maskNonFinite(masked)
	p.reset(text{head, masked})
	first := head
	switch err := p.SkipValue(); {
	case err == nil:
		first = head[:p.InputOffset()]
		after, _, _ := bytes.Cut(head[len(first):], []byte("\n"))
		if after = bytes.Trim(after, space+","); !declared && len(after) > 0 && after[0] != '{' {
			return false, nil // delimited text, whose first field is JSON
		}
	case !errors.Is(err, io.ErrUnexpectedEOF):
		return declared || objectStart.Match(head), nil
	}
	switch {
	case head[0] == '[':
		return true, fault.Data.Errorf("the file holds a JSON array, but JSON Lines has one object a line (convert an array of objects with: jq -c '.[]' in.json > out.jsonl)")
	case bytes.Contains(bytes.TrimRight(first, space), []byte("\n")):
		return true, fault.Data.Errorf("the file is JSON that is spread over lines, but JSON Lines has one object a line " +
			"(convert it with: jq -c . in.json > out.jsonl; or with '.KEY[]' in place of the dot, if the records are in a list under KEY)")
	}
	return true, nil
}
