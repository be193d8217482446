package publish

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/disk"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// streamBuffer is the heap that one file takes on its way between stores.
const streamBuffer = 256 << 10

// Files publishes finished files, whoever wrote them, as the parts of an output
// in that order. They may lie anywhere that Options.Store reaches, and must
// still have their versions. They are linked or copied, and stay where they are
// unless that is inside a bucket's output folder.
func Files(ctx context.Context, o Options, files []store.Object) (skipped bool, err error) {
	if len(files) == 0 || len(files) > o.Capacity() {
		return false, fault.Job.Errorf("the output %s takes from 1 to %d files, not %d (write to a folder, or raise output.file_size)", o.Path, o.Capacity(), len(files))
	}
	if store.IsURL(o.Path) && !slices.ContainsFunc(files, o.isElsewhere) {
		return publishInBucket(ctx, o, files)
	}
	if skip, err := Check(ctx, o); skip || err != nil {
		return skip, err
	}
	stage, err := newStage(ctx, o, mostUploads*o.Store.UploadMemory(o.Path))
	if err != nil {
		return false, err
	}
	defer stage.Close()
	if err := stage.take(ctx, files); err != nil {
		return false, err
	}
	return stage.Publish(ctx)
}

// isElsewhere reports whether a file may lie outside the output's bucket.
func (o Options) isElsewhere(file store.Object) bool {
	root := func(url string) string {
		scheme, rest, _ := strings.Cut(url, "://")
		authority, _, _ := strings.Cut(rest, "/")
		return store.Canonical(scheme+"://"+authority) + " " + authority // Canonical leaves out Azure's account
	}
	return !store.IsURL(file.Path) || root(file.Path) != root(o.Path)
}

func (s *bucketStage) take(ctx context.Context, files []store.Object) error {
	for range files {
		s.add().after = nil // the workers are the limit
	}
	return work.Each(ctx, s.atOnce, len(files), func(ctx context.Context, _, i int) error {
		return stream(ctx, s.options.Store, files[i], s.files[i])
	})
}

func (s *staging) take(ctx context.Context, files []store.Object) error {
	s.files = len(files)
	fresh, err := s.freshFile()
	if err != nil {
		return err
	}
	// A link keeps its file's owner and mode, and the output's readers depend on those.
	mayLink := func(path string) bool {
		info, err := disk.Stat(path)
		return err == nil && info.Mode() == fresh.Mode() && sameOwner(info, fresh)
	}
	return work.Each(ctx, mostUploads, len(files), func(ctx context.Context, _, i int) error {
		if !store.IsURL(files[i].Path) && mayLink(files[i].Path) && disk.Link(files[i].Path, s.stagedPath(i)) == nil {
			return s.confirmLink(ctx, files[i], i)
		}
		file, err := s.create(i)
		if err != nil {
			return err
		}
		return stream(ctx, s.options.Store, files[i], file)
	})
}

// freshFile describes a file as staging would create it.
func (s *staging) freshFile() (fs.FileInfo, error) {
	file, err := s.create(0)
	if err != nil {
		return nil, err
	}
	file.Abandon()
	info, err := disk.Stat(s.stagedPath(0))
	return info, errors.Join(err, disk.Remove(s.stagedPath(0)))
}

// confirmLink sees that a staged link leads to the right version, and that this is on the disk.
func (s *staging) confirmLink(ctx context.Context, file store.Object, i int) error {
	linked, err := store.Local{}.Stat(ctx, s.stagedPath(i))
	if err != nil {
		return err
	}
	if file.Version != "" && linked.Version != file.Version {
		return disturbed(file.Path)
	}
	return disk.Sync(linked.Path)
}

// stream copies that version of a file, and commits or abandons the copy.
func stream(ctx context.Context, s store.Source, from store.Object, to File) (err error) {
	defer func() {
		if err != nil {
			to.Abandon()
		}
	}()
	source, err := s.Open(ctx, from)
	if err != nil {
		return err
	}
	defer func() { _ = source.Close() }() // only read
	buffer := make([]byte, min(streamBuffer, source.Size()))
	for at := int64(0); at < source.Size(); at += streamBuffer {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		piece := buffer[:min(streamBuffer, source.Size()-at)]
		if n, err := source.ReadAt(piece, at); n < len(piece) {
			if err == io.EOF { //nolint:errorlint // ReadAt returns it bare
				return disturbed(from.Path)
			}
			return err
		}
		if _, err := to.Write(piece); err != nil {
			return err
		}
	}
	return to.Commit()
}
