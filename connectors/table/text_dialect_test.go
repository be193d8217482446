package table_test

import (
	"os"
	"strings"
	"testing"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/sage-pipe/sage-pipe/connectors/table"
)

// textCase is files, split by a form feed, and how they are to be read.
type textCase struct {
	content string
	spec    table.Spec
	want    string // the end of the entries; empty for an error
	said    string // a part of the error or the warning; empty for silence
}

func checkTextCases(t *testing.T, cases []textCase) {
	for _, c := range cases {
		t.Run(c.want+c.said, func(t *testing.T) {
			var said string
			c.spec.Warn = func(warning string) { said += warning }
			got, err := readText(t, c.spec, strings.Split(c.content, "\f")...)
			if err != nil {
				said = err.Error()
			}
			if (err != nil) != (c.want == "") || !strings.HasSuffix(got, c.want) || (said == "") != (c.said == "") || !strings.Contains(said, c.said) {
				t.Errorf("got %q, and was told %q", got[max(0, len(got)-80):], said)
			}
		})
	}
}

var (
	manyLines = strings.Repeat("7,1\n", 200)
	firstTwo  = table.Spec{Row: table.Column{Position: 1}, Col: table.Column{Position: 2}}
)

func TestNullsInText(t *testing.T) {
	skip := table.Spec{SkipNulls: true}
	checkTextCases(t, []textCase{
		{"src,dst\nNA,1\n2,3\n\\N,4\nnull,5\n6,NaN", skip, "2 3", ""},
		{"1,2\nNA,3", table.Spec{}, "", "line 2: column 1 is null"},
		{"1,2\nNA,3", table.Spec{IDType: "integer"}, "", "line 2: column 1 is null"},
		{"1,2\nNA,3", table.Spec{IDType: "string"}, "1 2; NA 3", ""},
		{"1,2\nNA,3", table.Spec{NullValues: []string{}}, "1 2; NA 3", ""},
		{manyLines + "NA,2\nDE,3", table.Spec{}, "NA 2; DE 3", ""},
		{manyLines + "NA,2\nDE,3", skip, "NA 2; DE 3", ""},
		{"src,dst\n1,1\nNA,2\fsrc,dst\n" + manyLines + "DE,3", table.Spec{}, "7 1; DE 3", ""},
		{"src,dst\nNA,2\fsrc,dst\nDE,3", skip, "NA 2; DE 3", ""},
		{"src,dst\n1,1\fsrc,dst\nNA,2", skip, "1 1", ""},
		{"src,dst\nNA,2\nNA,3", skip, "NA 2; NA 3", ""},
		{"src,dst\nNA,1\n?,2\nb,-9\nc,3", table.Spec{SkipNulls: true, NullValues: []string{"?", "-9"}}, "NA 1; c 3", ""},
		{"src,dst\nann,1\n" + manyLines + "\\N,2", skip, `\N 2`, "left.null_values"},
		{manyLines + "<NA>,2", skip, "<NA> 2", "left.null_values"},
		{"src,dst\nann,1\n\\N,2", table.Spec{NullValues: []string{}}, `\N 2`, ""},
		{"src,dst\nann,1\n\\N,2", table.Spec{SkipNulls: true, NullValues: []string{`\N`}}, "ann 1", ""},
		{strings.Repeat(`{"row":7,"col":1,"value":1}`+"\n", 10000) + `{"row":"x","value":0.5}`, skip, "7 1 1", ""},
		{"row,col,value\nx,,0.5\n7.0,1,2", skip, "7 1 2", ""},
		{strings.Repeat("7,1,1\n", 200) + "x,1,\n1,NA,0.5\n8.0,1,2", skip, "7 1 1; 8 1 2", ""},
	})
}

func TestDialectsOfText(t *testing.T) {
	const swallowing = "src,dst\n1,\"a\n2,b\n3,c\"\n"
	checkTextCases(t, []textCase{
		{strings.ReplaceAll(swallowing, ",", "\t"), table.Spec{}, "", "left.quote: none"},
		{swallowing, table.Spec{}, "1 a\n2,b\n3,c", "line 2: "},
		{swallowing, table.Spec{Quote: `"`}, "1 a\n2,b\n3,c", ""},
		{swallowing, table.Spec{Quote: "none"}, `1 "a; 2 b; 3 c"`, ""},
		{"src,dst\n1,\"a\nb, c\"", table.Spec{}, "1 a\nb, c", ""},
		{"src\tdst\n1\t\"a\" b", table.Spec{}, "", "left.quote: none"},
		{"src,dst\n'a,''b',\"", table.Spec{Quote: "'"}, `a,'b "`, ""},
		{manyLines + `"a\\,",1` + "\n" + `"12\"",2` + "\n" + `"\", \n",3`, table.Spec{}, `a\, 1; 12" 2; ", \n 3`, ""},
		{"src,dst\n" + `"a\", b",1`, table.Spec{}, `a", b 1`, ""},
		{"src,dst\n" + `"C:\",1`, table.Spec{}, `C:\ 1`, ""},
		{"src,dst\n" + `"a\" b",1`, table.Spec{Escape: "double"}, "", "left.escape"},
		{"src,dst\na,1\n# b,2", table.Spec{}, "a 1", "left.comment"},
		{"# b,2\na,1", table.Spec{}, "a 1", "line 1: "},
		{"# name,count\na,1\n# well, then\n", table.Spec{}, "a 1", ""},
		{"src,dst\na,1\n% b,2", table.Spec{IDType: "string"}, "a 1; % b 2", ""},
		{"# b,2\n#a,1", table.Spec{Comment: "none"}, "# b 2; #a 1", ""},
		{"c x\n#a,1\n/b,2", table.Spec{Comment: "c/"}, "#a 1", ""},
		{"src,dst\n1, os\n2,os ", table.Spec{}, "1 os; 2 os", "left.trim"},
		{"src,dst\n1, os\fsrc,dst\n2,os ", table.Spec{}, "1 os; 2 os", "left.trim"},
		{"src,dst\n1, os\n2,os ", table.Spec{Trim: new(true)}, "1 os; 2 os", ""},
		{"row,col,value\n1, os, 1\n2,os ,2 ", table.Spec{Trim: new(false)}, "1  os 1; 2 os  2", ""},
		{"src,dst\na  ,  b\nabc, cd", table.Spec{}, "a b; abc cd", ""},
		{"1::a:b::0.5\n2::\"::\"::3", table.Spec{Delimiter: "::"}, "1 a:b 0.5f; 2 :: 3f", ""},
		{"1 | a b\n2 | c|d", table.Spec{Delimiter: " | "}, "1 a b; 2 c|d", ""},
		{strings.Repeat("1,2,\n", 200) + "3,4,x", firstTwo, "1 2; 3 4", ""},
		{strings.Repeat("1,2,\n", 200) + "3,4,5", table.Spec{}, "", "left.columns"},
		{"src,dst\na,1\n1.23457E+15,2", table.Spec{}, "1.23457E+15 2", "line 3: the id \"1.23457E+15\" looks rounded"},
		{"milk,bread\ntea\nmilk,tea,jam\nsoap", table.Spec{}, "", "one basket a line"},
		{"1 2 3\n4 5\n1 2 3 4 5\n6 7", table.Spec{}, "", "one basket a line"},
	})
}

func TestEncodingsOfText(t *testing.T) {
	var cases []textCase
	add := func(name, id, said string) {
		encoding, err := htmlindex.Get(name)
		must(t, err)
		content, err := encoding.NewEncoder().String("src|dst\n" + id + "|1\n")
		must(t, err)
		undeclared := textCase{content, table.Spec{}, " 1", said}
		if name == "sjis" { // its bytes stand for nothing in Windows-1252
			undeclared.want = ""
		}
		cases = append(cases, textCase{content, table.Spec{Encoding: name}, id + " 1", ""}, undeclared)
	}
	for name, id := range map[string]string{"gbk": "王", "shift_jis": "アイス", "sjis": "あ、", "cp1251": "Иван", "euc-kr": "서울", "windows-1250": "Wałbrzych"} {
		add(name, id, "left.encoding")
	}
	add("gbk", "Müller", "left.encoding")
	for _, id := range []string{"Größe", "São João", "ação", "à", "5 €", "Þórður", "l’été", "“café”", "m²"} {
		add("latin1", id, "")
	}
	checkTextCases(t, append(cases,
		textCase{"src|dst\n\x83\x7c|1", table.Spec{Encoding: "Shift_JIS"}, "ポ 1", ""},
		textCase{"src,dst\na\xd5,1", table.Spec{Encoding: "gbk"}, "", "line 2: "},
	))
}

func TestSkippedLinesAreCommentsAndTitles(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("f0", []byte("# one\n\nTitle,\n% three\nsrc,dst\n1,2\n\n,\n# four\n3,4\n"), 0o600))
	opened, err := open(t, table.Spec{})
	must(t, err)
	for range 2 {
		opened.Rewind()
		_, err = read(t, opened)
		if must(t, err); opened.SkippedLines() != 4 {
			t.Errorf("got %d", opened.SkippedLines())
		}
	}
}
