package committed

import (
	"context"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// sink is what was found of one Spark streaming sink. Its maps go by the path from the sink's folder.
type sink struct {
	files     map[string]store.Object
	walked    map[string]bool // folders
	committed map[string]bool
	depth     int  // how many partition folders its files lie in
	lacks     bool // the log has files that were not found, whether or not they were looked for
}

func sinksOf(found store.Found) map[string]*sink {
	sinks := map[string]*sink{}
	for _, folder := range found.Logged {
		if folder.Sink == "" {
			continue
		}
		if sinks[folder.Sink] == nil {
			sinks[folder.Sink] = &sink{files: map[string]store.Object{}, walked: map[string]bool{}, committed: map[string]bool{}}
		}
		s := sinks[folder.Sink]
		s.walked[folder.InSink] = folder.Whole
		for path, name := range folder.Files {
			if i, ok := slices.BinarySearchFunc(found.Files, path, func(o store.Object, path string) int { return strings.Compare(o.Path, path) }); ok {
				s.files[folder.InSink+name] = found.Files[i]
			}
		}
	}
	return sinks
}

// followSinks leaves out the files of a sink that its log does not list. It may search anew, and returns what was found last.
func (v *verdicts) followSinks(ctx context.Context, source store.Source, found store.Found, search Search) (_ store.Found, err error) {
	sinks, logs := sinksOf(found), map[string][]store.Object{}
	replay := func(root string, yield func(sinkEntry) error) (err error) {
		if _, listed := logs[root]; !listed {
			logs[root], err = listBatches(ctx, source, root)
		}
		for i := 0; i < len(logs[root]) && err == nil; i++ {
			err = read(ctx, source, logs[root][i], func(in io.Reader) error { return parseBatch(in, yield) })
		}
		return err
	}
	match := func() (lacks bool, err error) {
		for _, root := range slices.Sorted(maps.Keys(sinks)) {
			if err := replay(root, sinks[root].apply); err != nil {
				return false, err
			}
			lacks = lacks || sinks[root].lacks
		}
		return lacks, nil
	}
	lacks, err := match()
	if lacks {
		// A running stream may have committed a batch of which the search saw only a part.
		// A search that comes after the log's listing sees all of it.
		if found, err = search.Again(); err == nil {
			sinks = sinksOf(found)
			_, err = match()
		}
	}
	if err != nil {
		return found, err
	}
	for _, root := range slices.Sorted(maps.Keys(sinks)) {
		s := sinks[root]
		for path, file := range s.files {
			if !s.committed[path] {
				v.uncommitted = append(v.uncommitted, file.Path)
			}
		}
		if !s.lacks || len(s.committed) == 0 {
			continue
		}
		gone := map[string]bool{}
		if err := replay(root, func(entry sinkEntry) error { s.noteGone(entry, search.Wants, gone); return nil }); err != nil {
			return found, err
		} else if len(gone) > 0 {
			v.warnf("the streaming sink %s has committed files that are gone: %s (restore them, unless they were deleted on purpose)", root, some(slices.Collect(maps.Keys(gone))))
		}
	}
	return found, nil
}

// tails returns the paths that an entry may have from the sink's folder, by their number of partition
// folders. The log names the place where the sink was written, and the sink may have been moved since.
func (e sinkEntry) tails() (tails []string) {
	for end := len(e.Path); end >= 0; {
		start := strings.LastIndex(e.Path[:end], "/") + 1
		if len(tails) > 0 && !strings.Contains(e.Path[start:end], "=") {
			break
		}
		tails, end = append(tails, e.Path[start:]), start-1
	}
	return tails
}

func (s *sink) apply(entry sinkEntry) error {
	for depth, path := range slices.Backward(entry.tails()) {
		file, found := s.files[path]
		switch {
		case !found:
			continue
		case entry.Action == "delete":
			delete(s.committed, path)
		case file.Size != entry.Size:
			return fault.Data.Errorf("it commits %d bytes of %s, which has %d (restore that file, or copy the folder again)", entry.Size, file.Path, file.Size)
		default:
			s.committed[path], s.depth = true, depth
		}
		return nil
	}
	s.lacks = s.lacks || entry.Size > 0 // a search passes over empty files
	return nil
}

// noteGone keeps in gone the committed files that the search would have found if they were there.
func (s *sink) noteGone(entry sinkEntry, wants func(string) bool, gone map[string]bool) {
	tails := entry.tails()
	path := tails[min(s.depth, len(tails)-1)]
	if _, found := s.files[path]; found || entry.Action == "delete" || entry.Size == 0 || !wants(path) {
		delete(gone, path)
		return
	}
	for i := range len(path) {
		if (i == 0 || path[i-1] == '/') && s.walked[path[:i]] {
			gone[path] = true
		}
	}
}
