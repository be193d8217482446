package table

import (
	"errors"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/internal/jsonl"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/arrow"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

type format struct {
	magics, suffixes []string
	open             func(in io.ReaderAt, size, footerRoom int64) (column.File, error) // nil for text
}

var formats = map[option.Format]format{
	option.Parquet: {
		magics:   []string{"PAR1", "PARE"},
		suffixes: []string{".parquet", ".parq", ".pq"},
		open:     parquet.OpenWithin,
	},
	option.Arrow: {
		magics:   []string{"ARROW1", "FEA1", "\xff\xff\xff\xff"},
		suffixes: []string{".arrow", ".arrows", ".feather", ".ipc"},
		open:     func(in io.ReaderAt, size, _ int64) (column.File, error) { return arrow.Open(in, size) },
	},
	option.CSV:   {},
	option.MTX:   {},
	option.JSONL: {},
}

// detectFormat goes by the content, then by the job and the name. What is left may be text.
func detectFormat(in store.File, path, key string, stated option.Format) (format, error) {
	if in.Size() == 0 {
		if stated == option.JSONL || stated == "" && jsonl.IsNamed(path) { // JSON Lines without records has no bytes
			return format{}, nil
		}
		return format{}, fault.Data.Errorf("the file is empty (write it again)")
	}
	const magicSize = 8
	var room [headSize]byte
	n, err := in.ReadAt(room[:], 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return format{}, err
	}
	if err := refuseForeign(string(room[:n])); err != nil {
		return format{}, err
	}
	head, byName := string(room[:min(n, magicSize)]), formats[stated]
	for _, candidate := range formats {
		if stated == "" && slices.Contains(candidate.suffixes, strings.ToLower(filepath.Ext(path))) {
			byName = candidate
		}
	}
	// A header such as PARENT,CHILD starts with a magic too.
	printable := !strings.ContainsFunc(head, func(r rune) bool { return r < '\t' || r > '\r' && r < ' ' || r > '~' })
	if byName.open == nil && printable && n >= magicSize {
		return byName, nil
	}
	for name, candidate := range formats {
		if slices.ContainsFunc(candidate.magics, func(magic string) bool { return strings.HasPrefix(head, magic) }) {
			if stated != "" && stated != name {
				return format{}, fault.Job.Errorf("the file is %s, but %s.format is %s (leave that key out)", name, key, stated)
			}
			return candidate, nil
		}
	}
	return byName, nil
}
