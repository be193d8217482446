package pipeline

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/starter"
)

func loadStarter(t *testing.T, text string) Job {
	t.Helper()
	if err := os.WriteFile("job.yaml", []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	job, err := LoadJob("job.yaml")
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return job
}

func TestStarterKeepsAnyNameAsText(t *testing.T) {
	t.Chdir(t.TempDir())
	pieces := []string{
		`"`, "'", "#", " #", ": ", ":", "${X}", "${", "$", "$$", "\n", "\r", "\r\n", "\t", " ", `\`, `\n`, "1", "007", "-", "- ", "null", "true", "a",
		"{", "}", "[", "]", ",", "*", "&", "!", "|", ">", "%s", "`", "---", "\nengine: {threads: 3}\n", "é", "“", "😀", "\x00", "\x1a", "\x7f",
		"\u0085", "\u00a0", "\u200b", "\u2028", "\ufeff", "\ufffd", "\U000e0001", "\a\b\f\v",
	}
	random := rand.New(rand.NewPCG(7, 7))
	name := func() (text string) {
		for range 1 + random.IntN(4) {
			text += pieces[random.IntN(len(pieces))]
		}
		return text
	}
	for range 1000 {
		d := starter.Draft{Input: name(), Output: name(), Proposal: table.Proposal{Picks: []int{0, 1, 2}, Guessed: true}}
		for range 4 {
			d.Fields = append(d.Fields, column.Field{Name: name(), Declared: name() + "\xff"})
		}
		job := loadStarter(t, d.Text())
		if !slices.Equal(job.Left.Paths, []string{d.Input}) || job.Output.Path != d.Output || job.Engine != (Engine{}) {
			t.Fatalf("%q and %q became %#v\n%s", d.Input, d.Output, job, d.Text())
		}
		for i, got := range []Column{job.Left.Columns.Row, job.Left.Columns.Col, job.Left.Columns.Value} {
			want := Column{Name: d.Fields[i].Name}
			if slices.ContainsFunc(slices.Concat(d.Fields[:i], d.Fields[i+1:]), func(f column.Field) bool { return f.Name == want.Name }) {
				want = Column{Position: i + 1}
			}
			if got != want {
				t.Fatalf("got %#v, want %#v\n%s", got, want, d.Text())
			}
		}
	}
}

func TestStarterCommentsOutOnlyRealKeys(t *testing.T) {
	t.Chdir(t.TempDir())
	d := starter.Draft{Input: "a", Output: "b", Proposal: table.Proposal{Picks: []int{0, 1, 2}, Graph: true}}
	d.Fields = []column.Field{{Name: ""}, {Name: "\xff"}, {Name: strings.Repeat(" ", 2000)}}
	job := loadStarter(t, regexp.MustCompile(`(?m)^( *)# ( *[a-z_]+:)`).ReplaceAllString(d.Text(), "$1$2"))
	if !job.Left.Symmetrize || job.Multiply.TopK != 10 || job.Output.Layout != "coo" || job.Engine.Memory != 2<<30 {
		t.Errorf("got %+v", job)
	}
	if want := (Columns{Column{Position: 1}, Column{Position: 2}, Column{Position: 3}}); job.Left.Columns != want {
		t.Errorf("names that no job can spell became %+v", job.Left.Columns)
	}
}

func TestStarterFindsItsInputFromAnyFolder(t *testing.T) {
	root := t.TempDir()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	here := filepath.Join(root, "[a] ${X}")
	for _, folder := range []string{filepath.Join(here, "~"), filepath.Join(here, "jobs"), filepath.Join(root, "far", "away")} {
		must(os.MkdirAll(folder, 0o700))
	}
	t.Chdir(here)
	must(os.Symlink(filepath.Join(root, "far", "away"), "link"))
	for _, file := range []string{"a.csv", "~/a.csv", "../far/b.csv"} {
		must(os.WriteFile(file, []byte("src,dst\n1,2\n"), 0o600))
	}
	for _, input := range []string{"a.csv", "*.csv", "./~/a.csv", "link/../b.csv", "../far/*.csv", filepath.Join(here, "a.csv")} {
		for _, job := range []string{"job.yaml", "jobs/job.yaml", "link/job.yaml", "../job.yaml", filepath.Join(root, "job.yaml")} {
			if _, err := WriteStarter(t.Context(), input, job); err != nil { // which checks the job
				t.Errorf("%s from %s: %v", input, job, err)
				continue
			}
			must(os.Remove(job))
		}
	}
}
