package compat

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
)

// exactFields are the summary fields whose values must stay. Of the others, only the JSON type must.
var exactFields = []string{"status", "rows", "entries", "products", "skipped_nulls", "distinct", "min", "max", "reused_inputs", "reused_slices"}

func (s *site) observe(of string, value any) {
	s.seen = append(s.seen, observation{of, value})
}

// run observes the summary of a command that must succeed.
func (s *site) run(arguments string) map[string]any {
	s.Helper()
	return s.runTo(0, arguments)
}

// runTo observes the summary of a command that must end with an exit code.
func (s *site) runTo(code int, arguments string) (summary map[string]any) {
	s.Helper()
	stdout, _ := s.execute(code, arguments)
	if err := json.Unmarshal(stdout, &summary); err != nil {
		s.Fatalf("sage-pipe %s: %v in %s", arguments, err, stdout)
	}
	s.observe(arguments, lasting("", summary))
	return summary
}

// runWithoutWarning is for stored work: a warning there means that a file was taken for damaged, and made again.
func (s *site) runWithoutWarning(arguments string) {
	s.Helper()
	if warnings := s.run(arguments)["warnings"]; warnings != nil {
		s.Errorf("sage-pipe %s: %v", arguments, warnings)
	}
}

// lasting returns what must not change of a summary's field.
func lasting(name string, value any) any {
	switch value := value.(type) {
	case map[string]any:
		fields := map[string]any{}
		for name, field := range value {
			fields[name] = lasting(name, field)
		}
		return fields
	case []any:
		if len(value) == 0 {
			return value
		}
		return map[string]any{"[0]": lasting("", value[0])}
	case string:
		if name == "entry" {
			return path.Base(value)
		}
	}
	if slices.Contains(exactFields, name) {
		return value
	}
	return strings.Replace(fmt.Sprintf("a %T", value), "float64", "number", 1)
}

// output observes the names of an output's files, and the content of those that are plain text.
func (s *site) output(prefix string) {
	files, text := s.files(prefix), ""
	names := slices.Sorted(maps.Keys(files))
	if len(names) == 0 {
		s.Fatalf("nothing is at %s", prefix)
	}
	for _, name := range names {
		if strings.HasSuffix(name, ".csv") || strings.HasSuffix(name, ".mtx") {
			text += string(files[name])
		}
	}
	if len(text) > 2000 {
		text = fmt.Sprintf("SHA-256 %x", sha256.Sum256([]byte(text)))
	}
	s.observe(prefix, map[string]any{"files": names, "text": text})
}

// stored returns the paths of the files in the bucket's work_dir that end in a suffix, of which there must be some.
func (s *site) stored(suffix string) []string {
	s.Helper()
	paths := slices.DeleteFunc(slices.Sorted(maps.Keys(s.files(workDir))), func(path string) bool { return !strings.HasSuffix(path, suffix) })
	if len(paths) == 0 {
		s.Fatalf("the work_dir has no %s", suffix)
	}
	return paths
}
