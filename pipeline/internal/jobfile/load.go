// Package jobfile reads a job file into Go values, and knows no key itself.
//
// [Load] parses the file into a tree of text that remembers its lines, applies
// the overrides to that tree, and hands it to a [Decoder]. Only there are
// variables substituted and text given a type, so neither a variable nor YAML's
// guesses (007, no) can change what a job means. No step stops at a mistake
// that it can read past: all go to one [Mistakes].
//
// Decoders also describe themselves, as a JSON Schema and as a list of keys.
package jobfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Load decodes the file at path, changed by overrides of the form
// "key.path=value". It reports whether the file could be parsed at all.
func Load(path string, overrides []string, decode Decoder, mistakes *Mistakes) bool {
	file := origin{source: path, folder: folderOf(path)}
	content, err := readFile(path)
	if err != nil {
		mistakes.at(file, "", err.Error())
		return false
	}
	text, err := toUTF8(content)
	if err != nil {
		mistakes.at(file, "", err.Error())
		return false
	}
	root := parse(tidy(text), file, mistakes)
	if root == nil {
		return false
	}
	if root.kind != mapping {
		mistakes.at(file, "", "this is not a job: it should have the keys left, right and output")
		return false
	}
	root.origin, mistakes.jobKeys = file, decode.keys
	mistakes.origins, mistakes.unreadable = map[string]origin{}, map[string]bool{}
	for i, override := range overrides {
		root.override(override, origin{source: "--set " + override, override: i + 1}, mistakes)
	}
	decode.visit(root, "", mistakes)
	return true
}

// folderOf returns where a job's relative paths start. A piped job has no folder of its own.
func folderOf(path string) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || path == "/dev/stdin" {
		return "."
	}
	return filepath.Dir(path)
}

func readFile(path string) (content []byte, err error) {
	file, err := os.Open(path)
	if err == nil {
		content, err = io.ReadAll(io.LimitReader(file, maxFileSize+1))
		err = errors.Join(err, file.Close())
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot read the job file: %w", failure.Err)
	}
	if len(content) > maxFileSize {
		return nil, fmt.Errorf("a job file is at most %s: is this a data file?", FormatSize(maxFileSize))
	}
	return content, err
}
