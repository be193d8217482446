package jobfile

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

// Path decodes the path of one file or folder.
func Path(target *string) Decoder {
	return Scalar(func(v Value) (err error) {
		*target, _, err = v.path()
		return err
	})
}

// Patterns decodes a path or glob, or a list of them.
func Patterns(target *[]string) Decoder {
	one := Scalar(func(v Value) error {
		path, folder, err := v.path()
		if err != nil {
			return err
		}
		// A path that exists is read as it is. Any other is a glob, in which the job's folder must match only itself.
		if _, err := os.Lstat(path); err != nil && strings.HasPrefix(path, folder) {
			path = escapeGlob(folder) + path[len(folder):]
		}
		*target = append(*target, path)
		return nil
	})
	return Decoder{manual: manual{forms: oneOrMore}, decode: func(n *node, key string, mistakes *Mistakes) {
		if n.kind != list {
			one.decode(n, key, mistakes)
			return
		}
		for _, item := range n.children {
			one.decode(item, key, mistakes)
		}
	}}
}

var globCharacter = regexp.MustCompile(`[*?[\]{}\\]`)

func escapeGlob(folder string) string {
	if filepath.Separator == '\\' { // there a backslash cannot escape, but a class of one character can
		return strings.NewReplacer("[", "[[]", "{", "[{]", "}", "[}]").Replace(folder)
	}
	return globCharacter.ReplaceAllString(folder, `\$0`)
}

// path returns the value as seen from the current folder, and the part of it that the job's own place added.
func (v Value) path() (path, folder string, err error) {
	if v.Text == "~" || strings.HasPrefix(v.Text, "~/") {
		return "", "", errors.New("~ is not expanded: write ${HOME}")
	}
	if v.folder == "" || v.folder == "." || filepath.IsAbs(v.Text) || store.IsURL(v.Text) {
		return v.Text, "", nil
	}
	folder, rest := v.folder, filepath.Clean(v.Text)
	for rest == ".." || strings.HasPrefix(rest, ".."+separator) {
		// The parent of a linked folder is that of its target.
		if folder, err = filepath.EvalSymlinks(folder); err != nil {
			return "", "", err
		}
		folder, rest = filepath.Join(folder, ".."), strings.TrimPrefix(rest[len(".."):], separator)
	}
	path = filepath.Join(folder, rest)
	if os.IsPathSeparator(v.Text[len(v.Text)-1]) {
		path += separator // it makes out.parquet/ a folder
	}
	return path, folder, nil
}

const separator = string(filepath.Separator)
