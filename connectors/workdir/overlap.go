package workdir

import (
	"path"
	"path/filepath"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

// Overlaps reports whether a path lies in the work_dir or holds it, or is a glob that would take in its files.
func (o Options) Overlaps(other string) bool {
	dir, other := resolved(o.Path), resolved(other)
	if holds(dir, other) || holds(other, dir) {
		return true
	}
	folder := dir + "/" + folderPrefix + o.Key
	for below := folder + "/" + manifestName; strings.Contains(below, "/"); below = below[:strings.LastIndex(below, "/")] {
		if matches, _ := doublestar.Match(other, below); matches {
			return true
		}
	}
	return false
}

func holds(folder, file string) bool {
	return strings.HasPrefix(file+"/", strings.TrimSuffix(folder, "/")+"/")
}

// resolved returns a path's canonical form, with slashes, and without links as far as it exists.
func resolved(name string) string {
	name = store.Canonical(name)
	if store.IsURL(name) {
		return name
	}
	if target, err := filepath.EvalSymlinks(name); err == nil {
		return filepath.ToSlash(target)
	}
	if parent := filepath.Dir(name); parent != name {
		return path.Join(resolved(parent), filepath.Base(name))
	}
	return filepath.ToSlash(name)
}
