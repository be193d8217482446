package text

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/column/columntest"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// checkAnyContent wants a clear error, or the same entries from small parts as from a close look at every line.
func checkAnyContent(t *testing.T, o Options, content []byte, size uint8, types ...column.Type) ([]string, error) {
	want, wantErr := scanAll(t, o, content, 1<<30, true, types...)
	got, err := scanAll(t, o, content, int64(size)+4+int64(len(content)/16), false, types...)
	contradicted := o.Encoding != "" && fault.KindOf(err) == fault.Job && strings.Contains(err.Error(), "byte-order mark")
	if err != nil && !contradicted && fault.KindOf(err) != fault.Data && !errors.Is(err, ErrBinary) {
		t.Fatal(err)
	}
	slices.Sort(want) // mirrored entries follow their batch
	slices.Sort(got)
	if (err == nil) != (wantErr == nil) || err == nil && !slices.Equal(got, want) {
		t.Fatalf("got %q, %v, want %q, %v", got, err, want, wantErr)
	}
	return got, err
}

// optionsFrom picks each option by some of the bits. Zero leaves all to the file.
func optionsFrom(bits uint16) Options {
	pick := func(words ...string) string {
		word := words[int(bits)%len(words)]
		bits /= uint16(len(words))
		return word
	}
	o := Options{
		Delimiter: pick("", ",", "::", " | ", "¦"), Quote: pick("", "'", "none"), Escape: pick("", "backslash", "double"), Comment: pick("", "none", "/c"),
		Encoding: pick("", "gbk", "shift_jis", "koi8-r"), IDType: pick("", "string", "integer"), SkipNulls: pick("", "skip") != "",
	}
	if o.Quote == "none" {
		o.Escape = ""
	}
	if pick("", "keep") != "" {
		o.Trim = new(false)
	}
	if words := pick("", "? x", "-1 0"); words != "" {
		o.NullValues = strings.Fields(words)
	}
	return o
}

// checkQuotedID wants any text back from within quotes.
func checkQuotedID(t *testing.T, picked Options, id string, size uint8) {
	o := Options{Delimiter: cmp.Or(picked.Delimiter, ","), Escape: picked.Escape, Quote: `"`, Trim: picked.Trim, Header: new(false), Encoding: "utf-8", IDType: "string"}
	if picked.Quote == "'" {
		o.Quote = "'"
	}
	escape := strings.NewReplacer(o.Quote, o.Quote+o.Quote)
	if o.Escape == "backslash" {
		escape = strings.NewReplacer(o.Quote, `\`+o.Quote, `\`, `\\`)
	}
	content := fmt.Sprintf("a%s1\n%s%s%[2]s%[1]s2\n", o.Delimiter, o.Quote, escape.Replace(id))
	got, err := scanAll(t, o, []byte(content), int64(size)+4+int64(len(id)/16), false, column.String, column.Int)
	if want := []string{`1 "a" 1`, fmt.Sprintf("2 %q 2", id)}; err != nil || !slices.Equal(got, want) {
		t.Fatalf("got %q, %v, want %q", got, err, want)
	}
}

func FuzzDelimited(f *testing.F) {
	for i, seed := range []string{
		"1,2,0.5\n3,4,-1e3\n", "sep=;\r\nTitle;;\r\na;b;c\r\n\"x\r\n\"\"y\";2;1,5\r\n;;\r\n", "# a b\n1 2\n3\t4 \n%x\n", "\xff\xfe1\x00,\x002\x00", "\xe9|-0|NA|\r",
		"Title,\n1e+05,7.0\n18446744073709551615,1.5E+01\n",
	} {
		f.Add([]byte(seed), uint8(3), uint8(i), uint16(0))
	}
	f.Add([]byte("\xff\xfe"), uint8(3), uint8(1), uint16(138))
	f.Add([]byte("\" 0\"\n0"), uint8(3), uint8(1), uint16(0))
	for bits := range uint16(60) {
		o := optionsFrom(bits * 331)
		content := strings.ReplaceAll("a,1,2\n\"b\\\"\",NA,0.5\n# c,2,3\n'd', 3,?\n/x\n\xd5\xc5 ,-1,1\n", ",", cmp.Or(o.Delimiter, ","))
		f.Add([]byte(content), uint8(3), uint8(bits), bits*331)
	}
	types := [][]column.Type{{column.String, column.Int, column.Float}, {column.Uint}, {column.Int, column.String, column.Int}}
	f.Fuzz(func(t *testing.T, content []byte, size, choice uint8, bits uint16) {
		columntest.LimitHeap(t, 64<<20+len(content)<<12)
		if i := int(choice) % (len(types) + 1); i < len(types) {
			_, _ = checkAnyContent(t, optionsFrom(bits), content, size, types[i]...)
		} else {
			checkQuotedID(t, optionsFrom(bits), strings.ToValidUTF8(string(content), "?"), size)
		}
	})
}

// generalEntries reads the lines of a general coordinate matrix of integers, if they are plainly spelt.
func generalEntries(text string) (entries []string, ok bool) {
	for i, line := range strings.Split(text, "\n") {
		entry := strconv.Itoa(i + 2)
		for word := range strings.SplitSeq(line, " ") {
			n, err := strconv.ParseInt(word, 10, 64)
			if err != nil {
				return nil, false
			}
			entry += fmt.Sprint(" ", n)
		}
		entries = append(entries, entry)
	}
	return slices.Sorted(slices.Values(entries[1:])), true
}

func FuzzMarket(f *testing.F) {
	const general = "coordinate integer general\n"
	for _, seed := range []string{
		"coordinate real general\n% x\n2 2 2\n1 1 0.5\n2 1 1D2\n", "array integer skew-symmetric\n3 3\n1\n2\n3", "coordinate pattern symmetric\r\n9 9 2\r\n2 1\r\n3 3",
		"array real symmetric\n2 2\n1\nnan\n-3e0\n", general + "99 9223372036854775807 2\n1 2 -3\n45 123456789012345678 9",
	} {
		f.Add(seed, uint8(3))
	}
	f.Fuzz(func(t *testing.T, rest string, size uint8) {
		columntest.LimitHeap(t, 16<<20+len(rest)<<12)
		got, err := checkAnyContent(t, Options{}, []byte("%%MatrixMarket matrix "+rest), size, column.Int, column.Int, column.Float)
		if lines, ok := strings.CutPrefix(rest, general); ok && err == nil {
			if want, ok := generalEntries(lines); ok && !slices.Equal(got, want) {
				t.Fatalf("got %q, want %q", got, want)
			}
		}
	})
}
