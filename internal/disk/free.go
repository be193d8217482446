package disk

import "path/filepath"

// Free returns the bytes that may still be written at a path, which need not exist yet.
func Free(path string) (bytes int64, known bool) {
	for {
		if bytes, known = freeIn(path); known || filepath.Dir(path) == path {
			return bytes, known
		}
		path = filepath.Dir(path)
	}
}
