package pipeline

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var (
	shellVariable = regexp.MustCompile(`\$\{?([A-Za-z_]\w*)\}?`)
	template      = regexp.MustCompile(`\{\{[^{}]*\}\}`)
	// Endings that promise one file, in a format that is not written under that name.
	foreignEndings = []string{
		".tsv", ".tab", ".txt", ".dat", ".json", ".jsonl", ".ndjson", ".xlsx", ".xls", ".npz", ".npy", ".mat", ".h5", ".pkl",
		".orc", ".avro", ".feather", ".ipc", ".arrows", ".pq", ".parq", ".gz", ".zst", ".zip",
	}
)

// doubts returns a warning for each thing in a valid job that is probably not meant.
func doubts(j Job) (warnings []string) {
	add := func(warning string) {
		if warning != "" {
			warnings = append(warnings, warning)
		}
	}
	for key, m := range j.matrices {
		for _, path := range m.Paths {
			if _, err := os.Lstat(path); err != nil { // an input that exists is named as it should be
				add(unexpanded(key+".path", path))
			}
		}
	}
	add(unexpanded("output.path", j.Output.Path))
	add(unexpanded("engine.work_dir", j.Engine.WorkDir))
	add(misleadingName(j.Output))
	if m := j.Multiply; m.Similarity != "" && m.MinValue != nil && *m.MinValue > 1 {
		add(fmt.Sprintf("multiply.min_value is %v, but a %s similarity is at most 1, so the result is empty (give a share, such as 0.8)", *m.MinValue, m.Similarity))
	}
	return warnings
}

func unexpanded(key, path string) string {
	if found := template.FindString(path); found != "" {
		return fmt.Sprintf("%s has %s, which is taken as it stands (have the scheduler pass the value in a variable or with --set, and write ${NAME} in the job)", key, found)
	}
	if found := shellVariable.FindStringSubmatch(path); found != nil {
		return fmt.Sprintf("%s has %s, which is taken as it stands (for a variable, write ${%s} in the job file)", key, found[0], found[1])
	}
	return ""
}

// misleadingName warns of an output that is named like a file or a stream, and will be a folder.
func misleadingName(o Output) string {
	options, name := outputOptions(o), filepath.Base(o.Path)
	if options.SingleFile() || strings.HasSuffix(filepath.ToSlash(o.Path), "/") {
		return ""
	}
	if name != "-" && !slices.Contains(foreignEndings, strings.ToLower(filepath.Ext(name))) {
		return ""
	}
	return fmt.Sprintf("output.path %s will be a folder of %s files (for one file, end the name in .parquet, .arrow, .csv or .mtx; for a folder, end it in /)",
		o.Path, options.FormatName())
}
