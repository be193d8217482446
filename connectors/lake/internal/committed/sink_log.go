package committed

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"regexp"
	"slices"
	"strconv"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

var batchName = regexp.MustCompile(`^(\d{1,18})(\.compact)?$`)

// listBatches returns the files of a sink's log that count, in order: the newest
// compact one, which repeats all before it, and those after it.
func listBatches(ctx context.Context, source store.Source, sink string) (batches []store.Object, err error) {
	folder := store.Join(sink, "_spark_metadata")
	files, _, err := source.Children(ctx, folder)
	if err != nil {
		return nil, err
	}
	byNumber, first, last := map[int64]store.Object{}, int64(0), int64(-1)
	for _, file := range files { // by path, so N.compact comes after N
		_, name := split(file.Path)
		if match := batchName.FindStringSubmatch(name); match != nil {
			number, _ := strconv.ParseInt(match[1], 10, 64) // the pattern vouches for it
			if byNumber[number], last = file, max(last, number); match[2] != "" {
				first = max(first, number)
			}
		}
	}
	for number := first; number <= last; number++ {
		file, found := byNumber[number]
		if !found {
			return nil, fault.Data.Errorf("%s lacks batch %d, so it does not say which files are committed (restore it, or remove the log to read every file)", folder, number)
		}
		batches = append(batches, file)
	}
	return slices.Clip(batches), nil
}

// sinkEntry is a line of a sink's log.
type sinkEntry struct {
	Path   string `json:"path"` // a URI, of where the file was written; parseBatch decodes it
	Size   int64  `json:"size"`
	IsDir  bool   `json:"isDir"`
	Action string `json:"action"`
}

// parseBatch yields the files of a batch, which has a line with its version and then one for each.
func parseBatch(in io.Reader, yield func(sinkEntry) error) error {
	const maxLineBytes = 1 << 20
	damaged := func(format string, args ...any) error {
		return fault.Data.Errorf("%s (the streaming sink's log is damaged: restore it, or copy the folder again)", fmt.Sprintf(format, args...))
	}
	lines := bufio.NewScanner(in)
	lines.Buffer(make([]byte, 64<<10), maxLineBytes)
	number := 1
	for ; lines.Scan() && lines.Err() == nil; number++ {
		line := bytes.TrimSpace(lines.Bytes())
		if number == 1 && string(line) != "v1" {
			return damaged("it starts with %.20q, and only version v1 is known", line)
		} else if number == 1 || len(line) == 0 {
			continue
		}
		var entry sinkEntry
		err := json.Unmarshal(line, &entry)
		if err == nil {
			entry.Path, err = url.PathUnescape(entry.Path)
		}
		switch {
		case err != nil:
			return damaged("line %d: %v", number, err)
		case entry.Path == "" || entry.Action != "add" && entry.Action != "delete":
			return damaged("line %d neither adds nor deletes a file", number)
		case !entry.IsDir:
			if err := yield(entry); err != nil {
				return err
			}
		}
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return damaged("line %d is longer than %d MiB", number, maxLineBytes>>20)
	case err == nil && number == 1:
		return damaged("it is empty")
	default:
		return err
	}
}
