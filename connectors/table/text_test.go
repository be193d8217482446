package table_test

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"os"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/klauspost/compress/zstd"

	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// readText reads files as a job does, starting again for as long as the table asks.
func readText(t *testing.T, spec table.Spec, contents ...string) (string, error) {
	t.Chdir(t.TempDir())
	for i, content := range contents {
		must(t, os.WriteFile(fmt.Sprint("f", i), []byte(content), 0o600))
	}
	opened, err := open(t, spec)
	for again := err == nil; again; again = err != nil && opened.WidenAfter(err) {
		var entries string
		opened.Rewind()
		if entries, err = read(t, opened); err == nil {
			if err = opened.Verify(); err == nil {
				return entries, nil
			}
		}
	}
	return "", err
}

func inUTF16(order binary.AppendByteOrder, text string) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return out.String()
}

func TestTextAsPeopleSaveIt(t *testing.T) {
	const clean = "row,col,value\n1,é,0.5\n2,b c,3\n"
	encoder, _ := zstd.NewWriter(nil)
	for name, content := range map[string]string{
		"clean":             clean,
		"BOM, CR LF":        "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR, no end":        strings.ReplaceAll(strings.TrimSpace(clean), "\n", "\r"),
		"UTF-16 LE":         inUTF16(binary.LittleEndian, "\ufeff"+clean),
		"bare UTF-16 BE":    inUTF16(binary.BigEndian, clean),
		"Windows-1252":      strings.ReplaceAll(clean, "é", "\xe9"),
		"gzip members":      gzipped(clean[:17]) + gzipped(clean[17:]),
		"zstd":              string(encoder.EncodeAll([]byte(clean), nil)),
		"German Excel":      "sep=;\nUmsatz, März;;\n;;\nROW;Col;Value\n1;é;0,5\n;;\n2;b c;3\n",
		"no header":         "1;é;0,5\n2;b c;3\n",
		"quoted":            "\"row\",\"col\",\"value\"\n\"1\",\"é\",\"0,5\"\n\"\",\"\",\"\"\n\"2\",\"b c\",\"3\"\n",
		"padded":            " row , col , value \n\n 1 , é\u00a0, 0.5\n 2 , \"b c\" , 3 \n  \n",
		"trailing":          "row|col|value|\n1|é|.5|\n2|b c|3|\n\x1a",
		"title":             "Orders, March, 2024\nvalue,col,row\n5e-1,é,1.0\n+3,b c,2.000000000000000000e+00\n",
		"comments":          "# it's \"open\n%x\n1\té\t0.5\n# a\tb\tc\n####\n2\tb c\t3\n",
		"pandas' index":     ",row,col,value\n0,1,é,0.5\n1,2,b c,3\n",
		"names after a tab": "#\tcol\trow\tvalue\né\t1\t0.5\nb c\t2\t3\n",
		"whitespace":        "# col row value\n  é   1\t0.5\n\"b c\" 2 3 \n",
	} {
		t.Run(name, func(t *testing.T) {
			if got, err := readText(t, table.Spec{}, content); err != nil || got != "1 é 0.5f; 2 b c 3f" {
				t.Errorf("got %q, %v", got, err)
			}
		})
	}
}

func TestTextIsNeverMisread(t *testing.T) {
	const banner = "%%MatrixMarket matrix "
	positions := table.Spec{Row: table.Column{Position: 1}, Col: table.Column{Position: 2}}
	deep := strings.Repeat("7;1;1\n", 200)
	for _, c := range []struct {
		content string // files, split by a form feed
		spec    table.Spec
		kind    fault.Kind
		want    string // the end of the entries, or a part of the error
	}{
		{content: deep + "007;1;0,5", want: "7 1 1f; 007 1 0.5f"},
		{content: deep + "18446744073709551615;1;1", want: "7 1 1; 18446744073709551615 1 1"},
		{content: deep + "18446744073709551615;1;1\n-1;1;1", want: "18446744073709551615 1 1; -1 1 1"},
		{content: deep + "007;1;1", spec: table.Spec{IDType: "integer"}, kind: fault.Data, want: `f0: line 201: column 1 is "007"`},
		{content: deep + "7;1;x", kind: fault.Data, want: `f0: line 201: column 3 is "x", which is not a number`},
		{content: deep + "7;1", kind: fault.Data, want: "line 201: expected 3 fields but found 2"},
		{content: deep + "7;;1", kind: fault.Data, want: "line 201: column 2 is null"},
		{content: deep + "7;1;NA\n8;1;2", spec: table.Spec{SkipNulls: true}, want: "7 1 1; 8 1 2"},
		{content: deep + "7;\"1;1", kind: fault.Data, want: "line 201: a quote is never closed"},
		{content: deep + "7;1;9223372036854775808", kind: fault.Data, want: "beyond int64"},
		{content: "7;1;9223372036854775808\n" + deep + "7;1;0.5", want: "7 1 0.5f"},
		{content: deep + "7;1;1,234", kind: fault.Data, want: `line 201: column 3 is "1,234", whose mark`},
		{content: deep + "7;1;1.234", kind: fault.Data, want: "left.decimal"},
		{content: "7;1;1,234\f7;2;0,5", want: "7 1 1.234f; 7 2 0.5f"},
		{content: "7;1;1,234", spec: table.Spec{Decimal: "."}, want: "7 1 1234"},
		{content: "7;1;1.234,5", want: "7 1 1234.5f"},
		{content: "7\t1\t3\n7\t2\t1.500", kind: fault.Data, want: "left.decimal"},
		{content: "7\t1\t1.500", want: "7 1 1.5f"},
		{content: "1.0E+01,1.23457E+11,\u22123", want: "10 1.23457E+11 -3"},
		{content: "7,1,1.234", want: "7 1 1.234f"},
		{content: "1 2 0,5\n3 4 1,5", want: "3 4 1.5f"},
		{content: "a,b\nc,d", kind: fault.Data, want: "left.header"},
		{content: "a,b\nc,d", spec: table.Spec{Header: new(false)}, want: "a b; c d"},
		{content: "PARENT,CHILD\n1,2", spec: positions, want: "1 2"},
		{content: "a,b\n" + strings.Repeat("1,2\n", 200) + "c,d", spec: positions, kind: fault.Data, want: "left.header"},
		{content: "a;b,c\nd;e,f", kind: fault.Data, want: "left.delimiter"},
		{content: "1,2\n1,2,3\n4,5,6", kind: fault.Data, want: "line 1: expected 3 fields"},
		{content: "src,dst\n1,2\nsrc,dst\n3,4", kind: fault.Data, want: "line 3: the header is repeated"},
		{content: "src,dst\n#go,2", kind: fault.Data, want: "left.id_type"},
		{content: "src,dst\n#go,2", spec: table.Spec{IDType: "string"}, want: "#go 2"},
		{content: "src\tdst\na\t1\n#\t2", kind: fault.Data, want: "left.id_type"},
		{content: "#\t1\na\t2\n%\t3", spec: table.Spec{IDType: "string"}, want: "# 1; a 2; % 3"},
		{content: "#go,1\n5,2", kind: fault.Data, want: "line 1: \"#go,1\" may be a comment"},
		{content: "#from,to\n5,2", want: "5 2"},
		{content: "#go,1\n5,2", spec: table.Spec{IDType: "string"}, want: "#go 1; 5 2"},
		{content: "#from,to\n1,2\n3,4", spec: table.Spec{Header: new(true)}, kind: fault.Data, want: "line 2 looks like an entry"},
		{content: "# from to\n1 2\n3 4", spec: table.Spec{Header: new(true)}, kind: fault.Data, want: "line 2 looks like an entry"},
		{content: "src,dst\né,1\n\xe9,2", kind: fault.Data, want: "left.encoding"},
		{content: "# nothing\n\fsrc,dst\n\fsrc,dst\n\"a\"\"\nb\",2", want: "a\"\nb 2"},
		{content: gzipped(deep)[:30], kind: fault.Data, want: "cut off"},
		{content: banner + "coordinate integer skew-symmetric\n2 2 1\n2 1 5", want: "2 1 5; 1 2 -5"},
		{content: banner + "array real symmetric\n2 2\n1\n2\n3D0", want: "1 1 1f; 2 1 2f; 2 2 3f; 1 2 2f"},
		{content: banner + "coordinate pattern general\n2 2 2\n2 1", kind: fault.Data, want: "shorter than its header says"},
		{content: banner + "coordinate pattern general\n2 2 1\n0 1", kind: fault.Data, want: "line 3: row 0, column 1 is outside"},
		{content: banner + "coordinate complex general\n1 1 0", kind: fault.Data, want: "complex"},
		{content: banner + "coordinate real general\n1 1 0", spec: table.Spec{Decimal: ","}, kind: fault.Job, want: "left.decimal is for delimited text"},
	} {
		t.Run(c.want, func(t *testing.T) {
			got, err := readText(t, c.spec, strings.Split(c.content, "\f")...)
			if c.kind == 0 && (err != nil || !strings.HasSuffix(got, c.want)) || c.kind != 0 && (fault.KindOf(err) != c.kind || !strings.Contains(err.Error(), c.want)) {
				t.Errorf("got %q, %v", got[max(0, len(got)-80):], err)
			}
		})
	}
}

func TestCompressedTextCutAnywhere(t *testing.T) {
	encoder, _ := zstd.NewWriter(nil)
	for name, member := range map[string]string{
		"gzip": gzipped("1,2\n3,4\n"),
		"zstd": string(encoder.EncodeAll([]byte("1,2\n3,4\n"), nil)),
	} {
		for size := 1; size < len(member); size++ {
			for _, before := range []string{"", member} {
				if got, err := readText(t, table.Spec{}, before+member[:size]); err == nil {
					t.Errorf("%s cut at %d+%d gave %q", name, len(before), size, got)
				}
			}
		}
	}
}
