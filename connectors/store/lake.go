package store

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// refuseLake fails if a folder is, or lies in, a table whose log decides which
// files count. Such a table keeps deleted rows on disk.
func (l *listing) refuseLake(path, folder string) error {
	for ; !l.plain[folder]; folder = filepath.Dir(folder) {
		if kind := lakeKind(folder); kind != "" {
			return fault.Job.Errorf("%s: %s is %s table, which is not supported: its files may hold deleted rows (export it to plain Parquet)",
				path, folder, kind)
		}
		l.plain[folder] = true
	}
	return nil
}

var icebergMetadata = regexp.MustCompile(`^(v\d+|\d+-[0-9a-f-]+)(\.gz)?\.metadata\.json(\.gz)?$`)

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func lakeKind(folder string) string {
	switch {
	case isFolder(filepath.Join(folder, "_delta_log")):
		return "a Delta"
	case isFolder(filepath.Join(folder, ".hoodie")):
		return "a Hudi"
	case isFolder(filepath.Join(folder, "metadata")):
		entries, _ := os.ReadDir(filepath.Join(folder, "metadata")) // what cannot be read shows no table
		if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return icebergMetadata.MatchString(e.Name()) }) {
			return "an Iceberg"
		}
	}
	return ""
}
