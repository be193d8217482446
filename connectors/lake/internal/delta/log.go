package delta

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/format"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// deltaLog is the listing of a _delta_log folder. That is complete, so _last_checkpoint would add nothing.
type deltaLog struct {
	folder      string
	commits     map[int64][]span       // by first version: the commit, then the compactions that start with it, shortest first
	checkpoints []span                 // the complete ones, newest first
	checksums   map[int64]store.Object // by version
	newest      int64
}

// span is files that take a table to a version.
type span struct {
	version int64
	files   []store.Object
}

// A version has 20 digits, of which 18 are sure to fit an int64.
var (
	commitName     = regexp.MustCompile(`^00(\d{18})(?:\.00(\d{18})\.compacted)?\.json$`)
	checksumName   = regexp.MustCompile(`^00(\d{18})\.crc$`)
	checkpointName = regexp.MustCompile(`^00(\d{18})\.checkpoint\.(?:parquet|[0-9a-fA-F-]{36}\.(?:json|parquet)|(\d{10})\.(\d{10})\.parquet)$`)
)

func number(digits string) int64 {
	n, _ := strconv.ParseInt(digits, 10, 64) // the patterns vouch for them
	return n
}

func listLog(ctx context.Context, source store.Source, root string) (*deltaLog, error) {
	log := &deltaLog{folder: store.Join(root, "_delta_log"), commits: map[int64][]span{}, checksums: map[int64]store.Object{}, newest: -1}
	objects, _, err := source.Children(ctx, log.folder)
	if err != nil {
		return nil, err
	}
	type multipart struct{ version, parts int64 }
	partial := map[multipart][]store.Object{}
	for _, object := range objects {
		name := filepath.Base(object.Path)
		if m := commitName.FindStringSubmatch(name); m != nil {
			if first, last := number(m[1]), number(cmp.Or(m[2], m[1])); last >= first {
				log.commits[first] = append(log.commits[first], span{last, []store.Object{object}})
				log.newest = max(log.newest, last)
			}
		} else if m := checksumName.FindStringSubmatch(name); m != nil && object.Size > 0 {
			log.checksums[number(m[1])] = object
		} else if m := checkpointName.FindStringSubmatch(name); m != nil && object.Size > 0 {
			whole, part := multipart{number(m[1]), number(cmp.Or(m[3], "1"))}, number(cmp.Or(m[2], "1"))
			if part < 1 || part > whole.parts {
				continue
			}
			if partial[whole] = append(partial[whole], object); int64(len(partial[whole])) == whole.parts {
				log.checkpoints = append(log.checkpoints, span{whole.version, partial[whole]})
				log.newest = max(log.newest, whole.version)
				delete(partial, whole)
			}
		}
	}
	if log.newest < 0 {
		return nil, fault.Data.Errorf("%s holds no commit (finish writing the table, or copy it again)", log.folder)
	}
	for _, spans := range log.commits {
		slices.SortFunc(spans, func(a, b span) int {
			return cmp.Or(cmp.Compare(a.version, b.version), cmp.Compare(len(a.files[0].Path), len(b.files[0].Path)))
		})
	}
	slices.SortStableFunc(log.checkpoints, func(a, b span) int { return cmp.Compare(b.version, a.version) })
	return log, nil
}

func isCompaction(file store.Object) bool { return strings.HasSuffix(file.Path, ".compacted.json") }

// starts returns where a replay up to a version may begin, the best first. The last is the empty table.
func (l *deltaLog) starts(version int64) []span {
	return append(slices.DeleteFunc(slices.Clone(l.checkpoints), func(c span) bool { return c.version > version }), span{version: -1})
}

// between returns the files that lead from one version to another. A compaction may leave
// out removals, so it serves only for commits that are gone, and the shortest that will do is taken.
func (l *deltaLog) between(from, to int64) (files []store.Object, err error) {
	// The commits after version v start a way to the end if v is in next, which gives that way's first step.
	next := map[int64]span{to: {}}
	for _, first := range slices.Backward(slices.Sorted(maps.Keys(l.commits))) {
		for _, s := range l.commits[first] {
			if _, leads := next[s.version]; leads && first > from && first <= to {
				next[first-1] = s
				break
			}
		}
	}
	for from < to {
		step, leads := next[from]
		if !leads {
			return nil, fault.Data.Errorf("%s is missing, and no checkpoint makes up for it (restore it, or copy the table again)",
				store.Join(l.folder, fmt.Sprintf("%020d.json", l.firstGap(from, to))))
		}
		files, from = append(files, step.files...), step.version
	}
	return files, nil
}

// firstGap returns the version at which the log after from breaks off.
func (l *deltaLog) firstGap(from, to int64) int64 {
	for {
		reached := from
		for _, s := range l.commits[from+1] {
			if s.version <= to {
				reached = s.version
			}
		}
		if reached == from {
			return from + 1
		}
		from = reached
	}
}

// pick returns the version to read.
func (l *deltaLog) pick(spec format.Spec) (int64, error) {
	if spec.Version == nil {
		return l.newest, nil
	}
	var oldest int64
	if l.commits[0] == nil && len(l.checkpoints) > 0 {
		oldest = l.checkpoints[len(l.checkpoints)-1].version
	}
	if *spec.Version < oldest || *spec.Version > l.newest {
		return 0, fault.Job.Errorf("%s has no version %d (set %s.version to one from %d to %d)", l.folder, *spec.Version, spec.Key, oldest, l.newest)
	}
	return *spec.Version, nil
}
