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

// tableSign is the folder by which a kind of table is known.
type tableSign struct {
	kind, folder string
	file         *regexp.Regexp // if set, the folder must hold such a file
}

const deltaLog = "_delta_log"

var tableSigns = []tableSign{
	{"Delta", deltaLog, nil},
	{"Hudi", ".hoodie", nil},
	{"Iceberg", "metadata", regexp.MustCompile(`^(v\d+|\d+-[0-9a-f-]+)(\.gz)?\.metadata\.json(\.gz)?$`)},
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func lakeKind(folder string) string {
	for _, sign := range tableSigns {
		path := filepath.Join(folder, sign.folder)
		if !isFolder(path) {
			continue
		} else if sign.file == nil {
			return sign.kind
		}
		entries, _ := os.ReadDir(path) // what cannot be read shows no table
		if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return sign.file.MatchString(e.Name()) }) {
			return sign.kind
		}
	}
	return ""
}
