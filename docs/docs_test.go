// Package docs_test holds the manual against the code.
package docs_test

import (
	"fmt"
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func pages(t *testing.T) (paths []string) {
	for _, pattern := range []string{"../*.md", "*.md", "../examples/*.md", "../examples/*/*.md"} {
		found, err := filepath.Glob(pattern)
		if err != nil {
			t.Fatal(err)
		}
		paths = append(paths, found...)
	}
	return paths
}

// matches returns the first group of each match.
func matches(pattern, text string) (groups []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		groups = append(groups, match[1])
	}
	return groups
}

// Every YAML block is a job. One that lacks left, right or output is a fragment, and gets the simplest in its place.
func TestEveryJobLoads(t *testing.T) {
	simplest := map[string]string{"left": "left.path=a", "right": "right.path=b", "output": "output.path=c"}
	jobs := 0
	for _, page := range pages(t) {
		for i, job := range matches("(?s)```ya?ml\n(.*?)```", read(t, page)) {
			jobs++
			t.Run(fmt.Sprint(filepath.Base(page), "/", i+1), func(t *testing.T) {
				for _, name := range matches(`\$\{(\w+)\}`, job) {
					t.Setenv(name, "1")
				}
				missing := maps.Clone(simplest)
				for _, key := range matches(`(?m)^(\w+):`, job) {
					delete(missing, key)
				}
				path := filepath.Join(t.TempDir(), "job.yaml")
				if err := os.WriteFile(path, []byte(job), 0o600); err != nil {
					t.Fatal(err)
				}
				if _, err := pipeline.LoadJob(path, slices.Collect(maps.Values(missing))...); err != nil {
					t.Errorf("%v, in\n%s", err, job)
				}
			})
		}
	}
	if jobs == 0 {
		t.Error("found no job")
	}
}

// documentedKeys returns the cells that follow each key in the tables of job.md, by its dotted name.
func documentedKeys(t *testing.T) map[string][]string {
	keys := map[string][]string{}
	for _, section := range strings.Split(read(t, "job.md"), "\n## ") {
		heading, _, _ := strings.Cut(section, "\n")
		_, table, _ := strings.Cut(section, "| key | default | meaning |\n")
		table, _, _ = strings.Cut(table, "\n\n")
		for _, mapping := range matches("`(\\w+)`", heading) {
			keys[mapping] = []string{"", section}
			for _, row := range matches(`(?m)^\| (.*)$`, table) {
				cells := strings.Split(row, "|")
				for _, name := range matches("`(\\w+)`", cells[0]) {
					keys[mapping+"."+name] = cells[1:]
				}
			}
		}
	}
	return keys
}

func TestTheReferenceHasTheKeysOfTheCode(t *testing.T) {
	documented := documentedKeys(t)
	unknown := maps.Clone(documented)
	words := strings.ReplaceAll(read(t, "job.md")+read(t, "text.md"), `"`, "")
	for _, key := range pipeline.JobKeys() {
		delete(unknown, key.Name)
		if key.Description == "" {
			t.Errorf("%s has no description", key.Name)
		}
		if strings.Count(key.Name, ".") > 1 { // of a mask, which is given like left, or of columns, whose row names them
			continue
		}
		cells, found := documented[key.Name]
		if !found {
			t.Errorf("job.md lacks %s", key.Name)
			continue
		}
		if key.Default != nil && !strings.Contains(cells[0], fmt.Sprintf("`%v`", key.Default)) {
			t.Errorf("%s: the default is %v, and job.md says%s", key.Name, key.Default, cells[0])
		}
		for _, choice := range key.Choices {
			if !strings.Contains(words, "`"+choice+"`") {
				t.Errorf("%s: neither job.md nor text.md names the choice %s", key.Name, choice)
			}
		}
	}
	for name := range unknown {
		t.Errorf("job.md has %s, which is no key", name)
	}
}

func TestThePublishedSchemaIsThatOfTheCode(t *testing.T) {
	schema, err := pipeline.JobSchema()
	if err != nil {
		t.Fatal(err)
	}
	if read(t, "job.schema.json") != string(schema) {
		t.Error("it is out of date: go run ./cmd/sage-pipe schema > docs/job.schema.json")
	}
}

var (
	codeBlock   = regexp.MustCompile("(?s)```.*?```")
	codeSpan    = regexp.MustCompile("`[^`\n]*`")
	punctuation = regexp.MustCompile(`[^\p{L}\p{N}_ -]`)
)

// anchors returns the names that GitHub gives a page's headings.
func anchors(page string) (names []string) {
	for _, heading := range matches(`(?m)^#+ (.*)$`, codeBlock.ReplaceAllString(page, "")) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading), ""), " ", "-"))
	}
	return names
}

func TestRelativeLinksResolve(t *testing.T) {
	for _, page := range pages(t) {
		prose := codeSpan.ReplaceAllString(codeBlock.ReplaceAllString(read(t, page), ""), "")
		for _, link := range matches(`\]\(([^)\s]+)\)`, prose) {
			address, err := url.Parse(link)
			if err != nil {
				t.Fatalf("%s: %v", page, err)
			}
			if address.IsAbs() {
				continue
			}
			target := page
			if address.Path != "" {
				target = filepath.Join(filepath.Dir(page), address.Path)
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %s leads nowhere", page, link)
			} else if address.Fragment != "" && !slices.Contains(anchors(read(t, target)), address.Fragment) {
				t.Errorf("%s: %s names no heading", page, link)
			}
		}
	}
}
