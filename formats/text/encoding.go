package text

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

const (
	byteOrderMark = "\ufeff"
	encodingProbe = 1024 // bytes
)

// encodingNamed returns the standard's own name for any of an encoding's names.
func encodingNamed(name string) (_ option.Encoding, known bool) {
	found, err := htmlindex.Get(name)
	if err != nil {
		return "", false
	}
	name, err = htmlindex.Name(found)
	return option.Encoding(name), err == nil && name != "replacement" // which decodes nothing
}

// detectEncoding returns "" for what may be UTF-8 or Windows-1252.
func (s *Set) detectEncoding(head []byte) (option.Encoding, error) {
	var marked option.Encoding
	switch starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }; {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return "", fault.Data.Errorf("the file is in UTF-32 (save it as UTF-8)")
	case starts(byteOrderMark):
		marked = option.UTF8
	case starts("\xff\xfe"):
		marked = option.UTF16LE
	case starts("\xfe\xff"):
		marked = option.UTF16BE
	}
	switch {
	case isUTF16(marked) && strings.EqualFold(s.Encoding, "utf-16"): // that name leaves the byte order to the mark
		return marked, nil
	case marked != "" && s.encoding != "" && marked != s.encoding:
		return "", fault.Job.Errorf("the file's byte-order mark says %s, but %s.encoding is %s (leave that key out)", marked, s.Key, s.encoding)
	case marked != "":
		return marked, nil
	case s.encoding != "":
		return s.encoding, nil
	}
	// Delimiters, digits and line ends have a high byte of zero, in any language.
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch least := len(head) / 32; {
	case zeros[1] > max(least, 4*zeros[0]):
		return option.UTF16LE, nil
	case zeros[0] > max(least, 4*zeros[1]):
		return option.UTF16BE, nil
	}
	return "", nil
}

func isBinary(head []byte) bool {
	return slices.ContainsFunc(head, func(b byte) bool { return b <= 8 && b != 1 }) // Hive splits fields by 1
}

func isUTF16(encoding option.Encoding) bool {
	return encoding == option.UTF16LE || encoding == option.UTF16BE
}

// isTranscoded reports whether a file is turned into UTF-8 before it is split. UTF-8 and
// Windows-1252 agree on all that splits fields, so only the fields that are used are decoded, later.
func isTranscoded(encoding option.Encoding) bool {
	return encoding != "" && encoding != option.UTF8 && encoding != option.Windows1252
}

func transcode(from io.Reader, encoding option.Encoding) io.Reader {
	if !isTranscoded(encoding) {
		return from
	}
	buffered := bufio.NewReaderSize(from, storedBuffer)
	if isUTF16(encoding) {
		return &utf16Reader{from: buffered, bigEndian: encoding == option.UTF16BE}
	}
	found, _ := htmlindex.Get(string(encoding)) // the name is the index's own
	return found.NewDecoder().Reader(buffered)
}

// utf16Reader refuses half a character, where the usual decoders put U+FFFD and so merge ids.
type utf16Reader struct {
	from      *bufio.Reader
	bigEndian bool
	room      [4 << 10]byte
	ready     []byte
}

func (u *utf16Reader) Read(to []byte) (int, error) {
	if len(u.ready) == 0 {
		if err := u.decode(); err != nil {
			return 0, err
		}
	}
	n := copy(to, u.ready)
	u.ready = u.ready[n:]
	return n, nil
}

func (u *utf16Reader) decode() error {
	units, err := u.from.Peek(len(u.room) / 2)
	if err != nil && (len(units) == 0 || !errors.Is(err, io.EOF)) {
		return err
	}
	used := 0
	for u.ready = u.room[:0]; used+2 <= len(units); used += 2 {
		char := u.unit(units[used:])
		if utf16.IsSurrogate(char) {
			if used+4 > len(units) {
				break
			}
			if char = utf16.DecodeRune(char, u.unit(units[used+2:])); char == utf8.RuneError {
				break
			}
			used += 2
		}
		u.ready = utf8.AppendRune(u.ready, char)
	}
	if used == 0 {
		return fault.Data.Errorf("the UTF-16 text holds half a character (write the file again)")
	}
	_, err = u.from.Discard(used)
	return err
}

func (u *utf16Reader) unit(pair []byte) rune {
	if u.bigEndian {
		return rune(binary.BigEndian.Uint16(pair))
	}
	return rune(binary.LittleEndian.Uint16(pair))
}

func isASCII(text []byte) bool {
	return !slices.ContainsFunc(text, func(b byte) bool { return b >= utf8.RuneSelf })
}

// looksGarbled reports whether text makes no sense as Windows-1252. Western languages have their
// accents one or two at a time among ASCII letters, while other scripts fill whole words with high bytes.
func looksGarbled(text []byte) bool {
	const (
		asianLeads     = "\x82\x83\x86\x87\x88\x89\xa8" // rare signs in Windows-1252, but common first bytes in Shift-JIS and GBK
		easternLetters = "\xa3\xa5\xb1\xb3\xb9\xbe\xbf" // signs there too, but letters in Windows-1250 or ISO 8859-2
	)
	isLetter := func(i int) bool { return i >= 0 && i < len(text) && text[i]|0x20-'a' < 26 }
	for start := 0; start < len(text); start++ {
		end := start
		for end < len(text) && text[end] >= utf8.RuneSelf && text[end] != 0xa0 { // a no-break space parts words
			end++
		}
		run := text[start:end]
		switch isVaried := len(run) > 1 && bytes.Count(run, run[:1]) < len(run); {
		case len(run) == 0:
		case isVaried && (len(run) > 3 || !isLetter(start-1) && !isLetter(end)),
			start+1 < len(text) && strings.IndexByte(asianLeads, run[0]) >= 0,
			isLetter(start-1) && isLetter(end) && strings.IndexByte(easternLetters, run[0]) >= 0:
			return true
		}
		start = end
	}
	return false
}

// appendWindows appends Windows-1252 as UTF-8. It fails on the five bytes that stand for nothing.
func appendWindows(to, text []byte) (_ []byte, ok bool) {
	ok = true
	for _, b := range text {
		char := charmap.Windows1252.DecodeByte(b)
		to, ok = utf8.AppendRune(to, char), ok && char != utf8.RuneError
	}
	return to, ok
}
