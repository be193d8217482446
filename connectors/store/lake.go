package store

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
)

// inTable notes the table that a folder is or lies in, if any. Path is that folder, or a file in it.
func (l *listing) inTable(path, folder string, isFolder bool) bool {
	for above := folder; !l.plain[above]; above = filepath.Dir(above) {
		if kind := lakeKind(above); kind != "" {
			table := Table{Kind: kind, Root: path}
			if above != folder || !isFolder {
				table.Root, table.Inside = above, path
			}
			l.tables = append(l.tables, table)
			return true
		}
		l.plain[above] = true
	}
	return false
}

var icebergMetadata = regexp.MustCompile(`^(v\d+|\d+-[0-9a-f-]+)(\.gz)?\.metadata\.json(\.gz)?$`)

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func lakeKind(folder string) string {
	switch {
	case isFolder(filepath.Join(folder, "_delta_log")):
		return "Delta"
	case isFolder(filepath.Join(folder, ".hoodie")):
		return "Hudi"
	case isFolder(filepath.Join(folder, "metadata")):
		entries, _ := os.ReadDir(filepath.Join(folder, "metadata")) // what cannot be read shows no table
		if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return icebergMetadata.MatchString(e.Name()) }) {
			return "Iceberg"
		}
	}
	return ""
}
