package jobfile

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// UTF-32's little-endian mark begins with UTF-16's, so it comes first.
var wideEncodings = []struct {
	mark, colon string
	encoding    encoding.Encoding
}{
	{"\xff\xfe\x00\x00", ":\x00\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", "\x00\x00\x00:", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", ":\x00", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{"\xfe\xff", "\x00:", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
}

// encodingOf goes by a byte-order mark, or else by how the colons that every job has are spelt.
func encodingOf(content []byte) encoding.Encoding {
	for _, wide := range wideEncodings {
		if bytes.HasPrefix(content, []byte(wide.mark)) {
			return wide.encoding
		}
	}
	for _, wide := range wideEncodings {
		for unit := range slices.Chunk(content, len(wide.colon)) {
			if string(unit) == wide.colon {
				return wide.encoding
			}
		}
	}
	// Text that is UTF-8 in part is damaged, not of another encoding.
	if bytes.ContainsFunc(content, func(r rune) bool { return r >= utf8.RuneSelf && r != utf8.RuneError }) || utf8.Valid(content) {
		return unicode.UTF8
	}
	return charmap.Windows1252
}

// toUTF8 returns the text with no byte-order mark, and with \n between its lines.
func toUTF8(content []byte) (string, error) {
	content, err := encodingOf(content).NewDecoder().Bytes(content)
	if err != nil {
		return "", err
	}
	const endOfFile = "\x1a" // which DOS tools append
	text := strings.TrimRight(strings.TrimLeft(string(content), "\ufeff"), endOfFile)
	text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	if i := strings.IndexAny(text, "\x00\ufffd"); i >= 0 {
		return "", fmt.Errorf("line %d is not UTF-8 text: a job is YAML or JSON, saved as UTF-8", 1+strings.Count(text[:i], "\n"))
	}
	return text, nil
}
