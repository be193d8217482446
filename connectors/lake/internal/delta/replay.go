package delta

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/partition"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/delta"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// origin is where a snapshot comes from.
type origin struct {
	source store.Source
	ledger *memory.Ledger
	root   string
	key    string // the matrix's key in the job
}

// snapshot is a Delta table at one version.
type snapshot struct {
	origin
	heap       heapAccount
	protocol   *delta.Protocol
	metadata   *delta.Metadata
	files      map[fileKey]liveFile
	partitions map[string]*deltaPartition  // each once, however many files it has
	skip       func(partition string) bool // whose files are not kept
	skipped    tally
	sidecars   []store.Object
	restored   bool   // its checkpoint has been read whole
	compaction string // the path of one that stood in for commits, if any
}

type fileKey struct{ path, deletions string }

type liveFile struct {
	size      int64
	written   int64
	partition *deltaPartition
	deletions *delta.DeletionVector
}

type deltaPartition struct {
	logged  map[string]string
	values  []partition.Value // in the order of the keys, once they are known
	allRows *rows             // for its files without a deletion vector
}

// replay builds a snapshot from the newest checkpoint that has all its files. If asked, it tallies those that it skips.
// The snapshot is charged to the tab.
func replay(ctx context.Context, from origin, tab *memory.Tab, log *deltaLog, version int64, skip func(partition string) bool, tallies bool) (*snapshot, error) {
	var incomplete error
	for _, start := range log.starts(version) {
		commits, err := log.between(start.version, version)
		if err != nil {
			return nil, cmp.Or(incomplete, err)
		}
		var s *snapshot
		for _, onlyCounts := range []bool{false, true} {
			tab.Close() // of an earlier attempt
			s = &snapshot{origin: from, heap: heapAccount{tab: tab, full: onlyCounts}, skip: skip, files: map[fileKey]liveFile{}, partitions: map[string]*deltaPartition{}}
			if tallies {
				s.skipped = tally{}
			}
			if err = s.read(ctx, start.files, commits); ctx.Err() != nil || !s.crowdedOut(err) {
				break
			}
			s.files, s.partitions = nil, nil
		}
		if !s.restored && isMissing(err) {
			incomplete = cmp.Or(incomplete, fault.Data.Errorf("a checkpoint is incomplete, and the commits before it are gone (restore it): %w", err))
			continue
		}
		return s, cmp.Or(err, s.shortage())
	}
	return nil, incomplete
}

// read applies a checkpoint, its sidecars, and the commits after it.
func (s *snapshot) read(ctx context.Context, checkpoint, commits []store.Object) error {
	if i := slices.IndexFunc(commits, isCompaction); i >= 0 {
		s.compaction = commits[i].Path
	}
	if err := s.readActions(ctx, checkpoint, s.restore); err != nil {
		return err
	}
	if err := s.readActions(ctx, s.sidecars, s.restore); err != nil {
		return err
	}
	s.restored = true
	return s.readActions(ctx, commits, s.apply)
}

// restore applies an action of a checkpoint, whose removals are only reminders for vacuuming.
func (s *snapshot) restore(action delta.Action) error {
	if action.Sidecar != nil {
		path, err := locate(store.Join(s.root, "_delta_log/_sidecars"), action.Sidecar.URI)
		if err != nil {
			return err
		}
		if s.keep(sidecarBytes+textBytes(path)) || len(s.sidecars) < mostCountedSidecars {
			s.sidecars = append(s.sidecars, store.Object{Path: path, Size: action.Sidecar.Size})
		}
	}
	action.Remove = nil
	return s.apply(action)
}

func (s *snapshot) apply(action delta.Action) error {
	s.protocol, s.metadata = cmp.Or(action.Protocol, s.protocol), cmp.Or(action.Metadata, s.metadata)
	for _, file := range []*delta.File{action.Remove, action.Add} {
		if file == nil {
			continue
		}
		path, err := locate(s.root, file.URI)
		if err != nil {
			return err
		}
		key := fileKey{path, file.DeletionVector.ID()}
		if _, live := s.files[key]; live {
			delete(s.files, key)
			s.keep(-key.heapBytes())
		}
		if file == action.Remove {
			s.skipped.remove(key)
		} else {
			s.add(key, file)
		}
	}
	return nil
}

func (s *snapshot) add(key fileKey, file *delta.File) {
	name := fmt.Sprintf("%q", file.PartitionValues)
	switch {
	case s.partitions[name] != nil || name == s.heap.lastPartition:
	case s.keep(partitionHeapBytes(name, file)):
		s.partitions[name] = &deltaPartition{logged: file.PartitionValues}
	default:
		s.heap.lastPartition = name
	}
	switch {
	case s.skip(name):
		s.skipped.add(key, file.Size)
	case s.keep(key.heapBytes()):
		s.files[key] = liveFile{file.Size, file.Written, s.partitions[name], file.DeletionVector}
	default:
		s.heap.unkeptFiles++
	}
}

var (
	fileScheme = regexp.MustCompile(`^(?i:file:(//(localhost)?)?)(/[a-zA-Z]:/|/)`)
	bucketRoot = regexp.MustCompile(`^[^/]+//[^/]+`)
)

// locate returns the path that a URI in the log stands for.
func locate(folder, uri string) (string, error) {
	path, err := url.PathUnescape(uri)
	if err != nil {
		return "", fault.Data.Errorf("the path %q is no URI (the table is damaged: restore it, or copy it again)", uri)
	}
	switch local := fileScheme.FindStringSubmatch(path); {
	case local != nil && store.IsURL(folder):
		return "", fault.Data.Errorf("a table in a bucket names the local file %q (write the table again, with all its files in buckets)", uri)
	case local != nil:
		start := local[3]
		if start != "/" && filepath.Separator != '/' {
			start = start[1:] // a drive
		}
		return filepath.FromSlash(start + path[len(local[0]):]), nil
	case store.IsURL(uri):
		return path, nil
	case strings.HasPrefix(path, "/"):
		return bucketRoot.FindString(folder) + path, nil
	}
	return store.Join(folder, path), nil
}

// Small files of the log are fetched side by side, as each takes a bucket long to start.
const (
	fetchers    = 32
	smallBytes  = 512 << 10
	windowBytes = 2 << 20
	windowFiles = 256
)

// readActions yields the actions of some files of the log, in order.
func (o origin) readActions(ctx context.Context, objects []store.Object, yield func(delta.Action) error) error {
	for len(objects) > 0 {
		n := 0
		for size := int64(0); n < min(len(objects), windowFiles) && size < windowBytes; n++ {
			size += min(objects[n].Size, smallBytes)
		}
		contents := make([][]byte, n)
		err := work.Each(ctx, fetchers, n, func(ctx context.Context, _, i int) error {
			if objects[i].Size > smallBytes {
				return nil
			}
			return withFile(ctx, o.source, objects[i], func(in store.File) error {
				contents[i] = make([]byte, objects[i].Size)
				n, err := in.ReadAt(contents[i], 0)
				if contents[i] = contents[i][:n]; err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
					return nil
				}
				return err
			})
		})
		for i := 0; i < n && err == nil; i++ {
			if object := objects[i]; object.Size > smallBytes {
				err = withFile(ctx, o.source, object, func(in store.File) error { return o.parseActions(ctx, object.Path, in, in.Size(), yield) })
			} else if err = o.parseActions(ctx, object.Path, bytes.NewReader(contents[i]), int64(len(contents[i])), yield); err != nil {
				err = fmt.Errorf("%s: %w", object.Path, err)
			}
		}
		if err != nil {
			return err
		}
		objects = objects[n:]
	}
	return nil
}

func (o origin) parseActions(ctx context.Context, path string, in io.ReaderAt, size int64, yield func(delta.Action) error) error {
	untilStopped := func(action delta.Action) error {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		return yield(action)
	}
	if !strings.HasSuffix(path, ".json") {
		return delta.ReadParquetWithin(ctx, o.ledger, in, size, untilStopped)
	}
	return delta.ReadJSON(bufio.NewReaderSize(io.NewSectionReader(in, 0, size), int(min(size, windowBytes))), untilStopped)
}

// withFile reads a file, and names it in any failure to.
func withFile(ctx context.Context, source store.Source, object store.Object, read func(store.File) error) error {
	in, err := source.Open(ctx, object)
	if err != nil {
		return err
	}
	if err := errors.Join(read(in), in.Close()); err != nil {
		return fmt.Errorf("%s: %w", object.Path, err)
	}
	return nil
}
