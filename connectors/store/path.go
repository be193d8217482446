package store

import (
	"regexp"
	"strings"
)

var urlScheme = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9+.-]+://`)

// IsURL reports whether a path is in a bucket.
func IsURL(path string) bool { return urlScheme.MatchString(path) }

// Join returns the path of a name in a folder. The name may hold slashes.
func Join(folder, name string) string {
	if IsURL(folder) {
		return strings.TrimSuffix(folder, "/") + "/" + name
	}
	return join(folder, name)
}
