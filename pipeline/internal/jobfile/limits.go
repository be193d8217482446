package jobfile

import (
	"strings"

	"github.com/goccy/go-yaml/token"
)

// A job is read before its budget is known, so these keep any file within the smallest.
const (
	maxFileSize = 1 << 20
	maxPieces   = 100_000
	maxNodes    = 50_000          // with aliases expanded
	maxText     = 2 * maxFileSize // likewise
	maxDepth    = 32
	maxEmpty    = 100  // line ends in a row
	maxBlanks   = 1000 // spaces and tabs in a row
	maxKey      = 256  // bytes
	maxPaths    = 16 << 20
)

// countPieces guards the lexer, which takes hundreds of bytes for a token. It
// counts words, line ends and punctuation, of which none makes more than two tokens.
func countPieces(text string) (pieces int) {
	inWord := false
	for _, r := range text {
		isGap, isMark := r == ' ' || r == '\t' || r == '\n', strings.ContainsRune("\n,[]{}:\"'", r)
		if isMark || !isGap && !inWord {
			pieces++
		}
		inWord = !isGap && (inWord || !isMark)
	}
	return pieces
}

// firstTooEmpty guards the lexer, whose time grows with the square of a gap's length. It returns a line, or 0.
func firstTooEmpty(text string) int {
	line, ends, blanks := 1, 0, 0
	for _, r := range text {
		switch r {
		case '\n':
			line, ends, blanks = line+1, ends+1, 0
		case ' ', '\t':
			blanks++
		default:
			ends, blanks = 0, 0
		}
		if ends > maxEmpty || blanks > maxBlanks {
			return line
		}
	}
	return 0
}

// firstTooDeep guards the parser, whose memory grows with the square of the depth.
func firstTooDeep(tokens token.Tokens) *token.Token {
	brackets, dashes := 0, 0
	for _, t := range tokens {
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			brackets++
		case token.SequenceEndType, token.MappingEndType:
			brackets--
		case token.SequenceEntryType, token.MappingKeyType:
			dashes++
		default:
			dashes = 0
		}
		if brackets+dashes > maxDepth {
			return t
		}
	}
	return nil
}

// firstTooWide guards the parser, which spells out for each value the keys
// above it. At worst, those are all the keys before it.
func firstTooWide(tokens token.Tokens) *token.Token {
	const perKey = 4 // for a dot and quotes
	keys, paths := 0, 0
	for i, t := range tokens {
		if i > 0 && tokens[i-1].Type == token.MappingKeyType || t.NextType() == token.MappingValueType {
			keys += len(t.Value) + perKey
		}
		if t.Type == token.MappingValueType || t.Type == token.SequenceEntryType || t.Type == token.CollectEntryType {
			if paths += keys; paths > maxPaths {
				return t
			}
		}
	}
	return nil
}

// secondDocument returns the marker that starts a second document. The parser's time grows with the square of their number.
func secondDocument(tokens token.Tokens) *token.Token {
	const mostMarkers = 8 // fewer are left to the parser, since some documents may be empty
	var markers token.Tokens
	for _, t := range tokens {
		if t.Type == token.DocumentHeaderType || t.Type == token.DocumentEndType {
			if markers = append(markers, t); len(markers) > mostMarkers {
				return markers[1]
			}
		}
	}
	return nil
}
