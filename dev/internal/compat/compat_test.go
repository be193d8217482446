package compat

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/dev/internal/program"
)

const fixtures = "../../../testdata/released"

var record = flag.String("record", "", "write the fixtures of the scenarios that have none, with this released `binary`")

type scenario struct {
	name   string
	before func(*site) // only ever run by the released program; may be nil
	after  func(*site)
}

// observation is something that a user can see, under the command or path that shows it.
type observation struct {
	Of    string `json:"of"`
	Value any    `json:"value"`
}

func TestWhatWasReleasedStillWorks(t *testing.T) {
	binary := *record
	if binary == "" {
		binary = must(program.Build(t.TempDir()))
	}
	for _, sc := range slices.Concat(usageScenarios(), storedScenarios()) {
		t.Run(sc.name, func(t *testing.T) {
			t.Parallel()
			stem := filepath.Join(fixtures, sc.name)
			if _, err := os.Stat(stem + ".jsonl"); err != nil && *record != "" {
				sc.record(t, binary, stem)
			}
			want, got := readObservations(stem+".jsonl"), sc.replay(t, binary, stem)
			if len(got) != len(want) {
				t.Fatalf("%d observations, but the release made %d", len(got), len(want))
			}
			for i := range want {
				for _, difference := range differences(want[i].Of, want[i].Value, got[i].Value) {
					t.Error(difference)
				}
			}
		})
	}
}

func (sc scenario) replay(t *testing.T, binary, stem string) []observation {
	s := newSite(t, binary)
	if sc.before != nil {
		stored := must(zip.OpenReader(stem + ".zip"))
		defer stored.Close()
		s.restore(stored)
	}
	sc.after(s)
	return s.seen
}

func (sc scenario) record(t *testing.T, binary, stem string) {
	if sc.before != nil {
		s := newSite(t, binary)
		sc.before(s)
		check(os.WriteFile(stem+".zip", s.archive(), 0o644))
	}
	var lines bytes.Buffer
	encoder := json.NewEncoder(&lines)
	encoder.SetEscapeHTML(false)
	for _, seen := range sc.replay(t, binary, stem) {
		check(encoder.Encode(seen))
	}
	requirePortable(t, sc.name, lines.Bytes())
	check(os.WriteFile(stem+".jsonl", lines.Bytes(), 0o644))
}

func requirePortable(t *testing.T, name string, content []byte) {
	if filepath.Ext(name) == ".lease" || bytes.Contains(content, []byte(os.TempDir())) {
		t.Fatalf("%s names this machine or one of its paths", name)
	}
}

func readObservations(path string) (all []observation) {
	for line := range bytes.Lines(must(os.ReadFile(path))) {
		var one observation
		check(json.Unmarshal(line, &one))
		all = append(all, one)
	}
	return all
}

// differences compares two JSON values. An object may have gained fields.
func differences(path string, want, got any) (found []string) {
	wantFields, wantsObject := want.(map[string]any)
	gotFields, isObject := got.(map[string]any)
	if wantsObject && isObject {
		for name, value := range wantFields {
			found = append(found, differences(path+" ."+name, value, gotFields[name])...)
		}
		return found
	}
	if was, is := must(json.Marshal(want)), must(json.Marshal(got)); !bytes.Equal(was, is) {
		return []string{fmt.Sprintf("%s: was %s, is %s", path, was, is)}
	}
	return nil
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
