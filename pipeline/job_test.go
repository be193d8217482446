package pipeline

import (
	"fmt"
	"math"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

const smallestJob = "left: {path: a}\nright: left\noutput: {path: out}\n"

// loadJobText loads text as job.yaml in the current folder.
func loadJobText(t interface{ Fatal(...any) }, text string, overrides ...string) (Job, error) {
	if err := os.WriteFile("job.yaml", []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return LoadJob("job.yaml", overrides...)
}

func TestLoadJobReadsEveryKey(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("THREADS", "3")
	t.Setenv("TRICKY", "a: [b, ${THREADS}] # c")
	t.Setenv("EMPTY", "")
	const text = `# Größe
left: &shared
  path:
    - 007
    - 2024-01-01
    - ${TRICKY}
    - $$x$y-$${z}
  format: arrow
  columns: {row: "3", col: 3, value: 007}
  nulls: skip
  duplicates: max
  transpose: ${EMPTY:-true}
right:
  <<: *shared
  path: no
  nulls: ~
output:
  path: >
    1e3
  format: parquet
  layout: coo
  columns: {row: no, col: 0x10, value: !!str 1.50}
  value_type: float32
  compression: zstd
  row_group_size: 1.5 MiB
  file_size: 512MB
  if_exists: skip
engine:
  memory: 2GiB
  threads: ${THREADS}
  block_size: 4096
  alpha: .5
  temp_dir: /scratch
  max_temp: 1TiB
`
	want := Job{
		Left: Matrix{
			Paths: []string{"007", "2024-01-01", "a: [b, ${THREADS}] # c", "$x$y-${z}"}, Format: "arrow",
			Columns: Columns{Row: Column{Name: "3"}, Col: Column{Position: 3}, Value: Column{Name: "007"}},
			Nulls:   "skip", Duplicates: "max", Transpose: true,
		},
		Right: Matrix{
			Paths: []string{"no"}, Format: "arrow",
			Columns:    Columns{Row: Column{Position: 1}, Col: Column{Position: 3}, Value: Column{Name: "007"}},
			Duplicates: "max", Transpose: true,
		},
		Output: Output{
			Path: "1e3", Format: "parquet", Layout: "coo", Columns: ColumnNames{Row: "no", Col: "0x10", Value: "1.50"},
			ValueType: "float32", Compression: "zstd", RowGroupSize: 3 << 19, FileSize: 512e6, IfExists: "skip",
		},
		Engine: Engine{Memory: 2 << 30, Threads: 3, BlockSize: 4096, Alpha: 0.5, TempDir: "/scratch", MaxTemp: 1 << 40},
	}
	encoded := func(e encoding.Encoding) string {
		saved, err := e.NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		return saved
	}
	replaced := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(text) }
	for name, saved := range map[string]string{
		"plain": text, "BOM": "\ufeff" + text, "CRLF": replaced("\n", "\r\n"), "CR": replaced("\n", "\r"),
		"UTF-16":             encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16LE, unmarked": encoded(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"UTF-16BE, unmarked": encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"Windows-1252":       encoded(charmap.Windows1252),
		"tabs":               replaced("  ", "\t", ": ", ":\t"),
		"no-break spaces":    replaced("  ", "\u00a0\u00a0", ": ", "\u00a0:\u00a0", ", ", ",\u202f", " MiB", "\u00a0MiB"),
		"no width":           replaced("\n", "\u200b\n\ufeff", ": ", "\u200e: \u2060"),
		"markers":            "%YAML 1.2\n---\n" + text + "...\n", "comment first": "# job\n---\n" + text + "---\n# end\n",
	} {
		if got, err := loadJobText(t, saved, "right.columns.row=1"); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestLoadJobKeepsTheCharactersOfNames(t *testing.T) {
	t.Chdir(t.TempDir())
	for saved, want := range map[string]string{
		"caf\xe9 \x80": "café €", "a,\u00a0b\u200cc\u00a0# d": "a,\u00a0b\u200cc", "'\u00a0a:\u00a0b'\u00a0": "\u00a0a:\u00a0b",
		"[\u00a0\"a,\u00a0\"\u00a0]": "a,\u00a0", "[a\u00a0b]": "a\u00a0b", "Ann’s": "Ann’s", `"“a”"`: "“a”",
	} {
		got, err := loadJobText(t, "right: left\noutput: {path: out}\nleft:\n  path: "+saved)
		if err != nil || !slices.Equal(got.Left.Paths, []string{want}) {
			t.Errorf("%q: got %q, %v", saved, got.Left.Paths, err)
		}
	}
}

func TestLoadJobReadsTheKeysOfLakesAndText(t *testing.T) {
	t.Chdir(t.TempDir())
	const text = `left:
  path: abfss://box@account.dfs.core.windows.net/t?/a@b
  partitions: {day: 2024-01-01, shop: [007, DE]}
  version: 0
right:
  path: s3://bucket/a.csv
  delimiter: ";"
  header: false
  encoding: windows-1252
  decimal: ,
  id_type: string
output: {path: gs://bucket/out.csv, formula_guard: false}
`
	want := Job{
		Left: Matrix{
			Paths: []string{"abfss://box@account.dfs.core.windows.net/t?/a@b"}, Version: new(int64),
			Partitions: map[string][]string{"day": {"2024-01-01"}, "shop": {"007", "DE"}},
		},
		Right: Matrix{
			Paths: []string{"s3://bucket/a.csv"},
			Text:  Text{Delimiter: ";", Header: new(bool), Encoding: "windows-1252", Decimal: ",", IDType: "string"},
		},
		Output: Output{Path: "gs://bucket/out.csv", NoFormulaGuard: true},
	}
	if got, err := loadJobText(t, text); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	got, err := loadJobText(t, smallestJob,
		"left.path="+want.Left.Paths[0], "left.partitions.day=2024-01-01", "left.partitions.shop=[007, DE]", "left.version=0",
		"right.path=s3://bucket/a.csv", "right.delimiter=;", "right.header=false", "right.encoding=windows-1252",
		"right.decimal=,", "right.id_type=string", "output.path=gs://bucket/out.csv", "output.formula_guard=false")
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("by overrides: got %+v, %v", got, err)
	}
	for typed, want := range map[string]string{`"\t"`: "\t", "\"\t\"": "\t", "'\t'": "\t", `"|"`: "|", ";": ";", ",": ",", `" "`: " "} {
		inFile, err := loadJobText(t, strings.Replace(text, `";"`, typed, 1))
		bySet, setErr := loadJobText(t, text, "right.delimiter="+typed)
		if inFile.Right.Text.Delimiter != want || bySet.Right.Text.Delimiter != want {
			t.Errorf("%q: got %q, %v and %q, %v", typed, inFile.Right.Text.Delimiter, err, bySet.Right.Text.Delimiter, setErr)
		}
	}
}

func TestLoadJobRefusesCredentialsWithoutRepeatingThem(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, url := range []string{
		"s3://key:hush@bucket/a", "s3a://key:hush/hush+@bucket/a", "gs://hush@bucket/a", "abfss://box:hush@account/a",
		"az://box/a?sv=1&sig=hush", "https://bucket.example/a?X-Amz-Signature=hush",
	} {
		for _, override := range []string{"left.path=" + url, "left.path=[a, '" + url + "']", "output.path=" + url, "right=" + url, "left.pth=" + url, ""} {
			text, overrides := smallestJob, []string{override}
			if override == "" {
				text, overrides = strings.Replace(text, "{path: a}", "\n  path: "+url, 1), nil
			}
			_, err := loadJobText(t, text, overrides...)
			if ExitCode(err) != 2 || strings.Contains(err.Error(), "hush") || override == "" && !strings.Contains(err.Error(), "credentials") {
				t.Errorf("%s, %s: got %v", url, override, err)
			}
		}
	}
}

func TestLoadJobReadsJSON(t *testing.T) {
	t.Chdir(t.TempDir())
	got, err := loadJobText(t, "{\n\t\"left\":{\"path\":[\"a\\/\\u00e9\"],\"transpose\":true},\n\t\"right\":\t\"left.T\",\n\t\"output\":{\"path\":\"out\"},\"engine\":null\n}")
	want := Job{Left: Matrix{Paths: []string{"a/é"}, Transpose: true}, Right: Matrix{Ref: "left.T"}, Output: Output{Path: "out"}}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestLoadJobOverridesPaths(t *testing.T) {
	t.Chdir(t.TempDir())
	for value, want := range map[string][]string{
		"*.parquet": {"*.parquet"}, "{a,b}.parquet": {"{a,b}.parquet"}, "dt=1/a, b #c": {"dt=1/a, b #c"},
		"[a, 'b,c']": {"a", "b,c"}, `"null"`: {"null"},
	} {
		if got, err := loadJobText(t, smallestJob, "left.path="+value); err != nil || !reflect.DeepEqual(got.Left.Paths, want) {
			t.Errorf("%s: got %q, %v", value, got.Left.Paths, err)
		}
	}
}

func TestLoadJobResolvesPaths(t *testing.T) {
	t.Chdir(t.TempDir())
	const text = "left: {path: [job.yaml, '*.arrow', ../up, /root]}\nright: left\noutput: {path: out.parquet/}"
	for _, err := range []error{
		os.MkdirAll("real/a[1]", 0o700), os.Symlink("real/a[1]", "b[2]"), os.WriteFile("b[2]/job.yaml", []byte(text), 0o600),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	job, err := LoadJob("b[2]/job.yaml", "engine.temp_dir=here")
	got := append(slices.Clone(job.Left.Paths), job.Output.Path, job.Engine.TempDir)
	want := []string{"b[2]/job.yaml", `b\[2\]/*.arrow`, "real/up", "/root", "b[2]/out.parquet/", "here"}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestLoadJobNamesEachMistakeOnce(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("EMPTY", "")
	aliasBomb := "a0: &a0 [x, x]\n"
	for i := range 40 {
		aliasBomb += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i)
	}
	for _, c := range []struct{ text, override, want string }{
		{text: "", want: "job.yaml: this is not a job"},
		{text: "left: {path: a}\nright: left", want: "job.yaml: output.path: is missing"},
		{text: "left: {pth: a}\nright: left\noutput: {path: out}", want: `job.yaml:1: left: unknown key "pth" (did you mean path?)`},
		{text: smallestJob + "product: {}", want: `job.yaml:4: unknown key "product"; the keys here are engine, left, multiply, output, right`},
		{text: smallestJob + "right: left.T", want: `job.yaml:4: "right" is already set on line 2`},
		{text: smallestJob + "---\nleft: right", want: "job.yaml:5: a second YAML document"},
		{text: smallestJob + "engine:\n  threads:\n  alpha: 1", want: "job.yaml:5: engine.threads: has no value"},
		{text: smallestJob + "engine:\n  alpha: 1\n\tthreads: 1", want: "indent with spaces"},
		{text: smallestJob + "engine:\n  temp_dir: “/my tmp”", want: "job.yaml:5: engine.temp_dir: use straight quotes"},
		{text: smallestJob + "“engine”: {}", want: "use straight quotes"},
		{text: smallestJob + "engine: {threads: ${N}}", want: "put a variable in quotes"},
		{text: smallestJob + "engine:\n  temp_dir: *.tmp", want: "put a glob in quotes"},
		{text: smallestJob + "engine:\n  temp_dir: \"C:\\Users\"", want: "single quotes"},
		{text: smallestJob + "engine: &e {threads: *e}", want: "job.yaml:4: *e names no anchor"},
		{text: smallestJob + "engine: !env X", want: "job.yaml:4: a job takes no YAML tags"},
		{text: smallestJob + "# é caf\xe9", want: "line 4 is not UTF-8"},
		{text: smallestJob + strings.Repeat("#\n", 1<<19), want: "at most 1MiB"},
		{text: strings.Repeat("[", 1000), want: "nested more than"},
		{text: aliasBomb, want: "with its aliases expanded"},
		{override: "left=right.T", want: "job.yaml:2: right: left and right refer to each other"},
		{override: "right=right.T", want: "--set right=right.T: right: refers to itself"},
		{override: "right=b.parquet", want: `write {path: "b.parquet"}`},
		{override: "right=${EMPTY}", want: "${EMPTY} is empty"},
		{override: "left.path=${EMPTY-x}", want: "is not ${NAME} or ${NAME:-default}"},
		{override: "left.path=${A:-${B}}", want: "is not ${NAME} or ${NAME:-default}"},
		{override: "left.path=${EMPTY", want: "is not ${NAME} or ${NAME:-default}"},
		{override: "left.path=[]", want: "left.path: is missing"},
		{override: "left.path=[a, [b]]", want: "must be a single value"},
		{override: "left.path=~/a", want: "write ${HOME}"},
		{override: "left.format=orc", want: "must be parquet, arrow, delta, csv, mtx or jsonl"},
		{override: "left.version=-1", want: "must be a whole number from 0"},
		{override: "left.partitions=day", want: "left.partitions: must be a mapping"},
		{override: "left.partitions.day=[]", want: "lists no value"},
		{override: "left.header=1", want: "must be true or false"},
		{override: "left.decimal=;", want: "left.decimal: must be"},
		{override: "left.id_type=strng", want: "did you mean string?"},
		{override: "left.transpose=no", want: "must be true or false"},
		{override: "left.columns=[a, b]", want: "left.columns: must be a mapping"},
		{override: "left.columns.row=a", want: "left.columns.col: is missing"},
		{override: "left.columns={row: 0, col: 1}", want: "positions count from 1"},
		{override: "left.diagonal=no", want: "must be true or false"},
		{override: "left.triangle=uper", want: "did you mean upper?"},
		{override: "multiply.mask={}", want: "multiply.mask.path: is missing"},
		{override: "multiply.exclude=lft", want: "did you mean left?"},
		{override: "multiply.semiring=minplus", want: "did you mean min_plus?"},
		{override: "multiply={similarity: dice, semiring: or_and}", want: "remove one of the two keys"},
		{override: "multiply={similarity: cosine, semiring: plus_pair}", want: "set binary: true"},
		{override: "multiply.min_value=NaN", want: "not NaN"},
		{override: "multiply.min_value=high", want: "must be a number"},
		{override: "multiply.min_value=9007199254740993", want: "the nearest that it can is 9007199254740992"},
		{override: "multiply.top_k=0", want: "from 1 to"},
		{override: "multiply.top_k=2147483648", want: "must be all or a whole number from 1 to 2147483647"},
		{override: "engine.threads=all", want: "must be a whole number from 1 to 2147483647"},
		{override: "multiply.sort=rank", want: "(did you mean output.sort?)"},
		{override: "top_k=1", want: "(did you mean multiply.top_k?)"},
		{override: "output.nulls=skip", want: "(did you mean left.nulls or right.nulls?)"},
		{override: "left.row=a", want: "(did you mean left.columns.row?)"},
		{override: "multiply.max_value=1", want: `"max_value"; the keys here are diagonal, drop_zeros,`},
		{override: "multiply.topk=1", want: "(did you mean top_k?); the keys here are diagonal,"},
		{override: "multiply.rank=best", want: "must be largest or smallest"},
		{override: "output.sort=value", want: "must be col or rank"},
		{override: "engine.temp_dir=s3://bucket/tmp", want: "must be a local path"},
		{override: "output.columns.row=Vals", want: "must differ"},
		{override: "engine.memory=134217727", want: "at least 128MiB, not 134,217,727B"},
		{override: "engine.memory=1,5GB", want: "must be a size"},
		{override: "engine.memory=9EiB", want: "must be a size"},
		{override: "engine.max_temp=0", want: "must be above 0"},
		{override: "engine.block_size=4095", want: "at least 4KiB"},
		{override: "engine.block_size=65MiB", want: "at most 64MiB, not 65MiB"},
		{override: "engine.alpha=0", want: "above 0"},
		{override: "engine.alpha=NaN", want: "above 0 and at most 1"},
		{override: "engine.alpha=1.01", want: "above 0 and at most 1"},
		{override: "engine.threads=1.5", want: "whole number"},
		{override: "engine..threads=1", want: "write key.path=value"},
	} {
		var overrides []string
		if c.override != "" {
			c.text, overrides = smallestJob, []string{c.override}
		}
		_, err := loadJobText(t, c.text, overrides...)
		if ExitCode(err) != 2 || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("got %v, want only: %s", err, c.want)
		}
	}
}

func TestLoadJobAnswersAnyText(t *testing.T) {
	t.Chdir(t.TempDir())
	pieces := []string{
		"left", "path", "right", "engine", ":", ": ", "\n", "\n  ", " ", "\t", "- ", "? ", ",", "[", "]", "{", "}", `"`, "'",
		"&a ", "*a", "<<: ", "!!str ", "|", ">", "#", "---", "...", "%", "${A", "~", "1", `\`,
	}
	rapid.Check(t, func(t *rapid.T) {
		text := strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 0, 20).Draw(t, "pieces"), "")
		if _, err := loadJobText(t, text); ExitCode(err) != 2 {
			t.Fatalf("%q: got %v", text, err)
		}
	})
}

func TestValidateHoldsGoJobsToTheSameRules(t *testing.T) {
	job := Job{Left: Matrix{Paths: []string{"a"}}, Right: Matrix{Ref: "left.T"}, Output: Output{Path: "out"}}
	if err := job.Validate(); err != nil {
		t.Fatal(err)
	}
	job.Left.Paths = append(job.Left.Paths, "")
	job.Left.Columns = Columns{Row: Column{Name: "a", Position: 1}, Col: Column{Position: -1}}
	job.Right.Transpose = true
	job.Output.FileSize = -1
	job.Engine = Engine{Threads: -1, Alpha: math.Inf(-1)}
	err := job.Validate()
	if ExitCode(err) != 2 {
		t.Fatalf("got %v", err)
	}
	keys := strings.Join(regexp.MustCompile(`(?m)^ +\S+`).FindAllString(err.Error(), -1), "")
	if want := "  left.path:  left.columns.row:  left.columns.col:  right:  output.file_size:  engine.threads:  engine.alpha:"; keys != want {
		t.Errorf("got %v", err)
	}
}
