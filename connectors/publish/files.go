package publish

import (
	"context"
	"io"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/internal/byterange"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// copyBuffer is the heap that one file takes on its way between stores.
const copyBuffer = 256 << 10

// Files publishes finished files, whoever wrote them, as the parts of an output
// in that order. They may lie anywhere that Options.Store reaches, and must
// still have their versions. They are linked or copied, and stay where they are
// unless that is inside a bucket's output folder.
func Files(ctx context.Context, o Options, files []store.Object) (skipped bool, err error) {
	return publishFiles(ctx, newOutput(o), files)
}

func publishFiles(ctx context.Context, o output, files []store.Object) (skipped bool, err error) {
	if len(files) == 0 || len(files) > o.Capacity() {
		return false, fault.Job.Errorf("the output %s takes from 1 to %d files, not %d (write to a folder, or raise output.file_size)", o.Path, o.Capacity(), len(files))
	}
	if store.IsURL(o.Path) && !slices.ContainsFunc(files, func(file store.Object) bool { return isElsewhere(o, file) }) {
		return publishInBucket(ctx, o, files)
	}
	if skip, err := check(ctx, o); skip || err != nil {
		return skip, err
	}
	stage, err := newStage(ctx, o, mostUploads*o.Store.UploadMemory(o.Path))
	if err != nil {
		return false, err
	}
	defer stage.Close()
	if err := stage.copyIn(ctx, files); err != nil {
		return false, err
	}
	return stage.Publish(ctx)
}

// isElsewhere reports whether a file may lie outside the output's bucket.
func isElsewhere(o output, file store.Object) bool {
	root := func(url string) string {
		scheme, rest, _ := strings.Cut(url, "://")
		authority, _, _ := strings.Cut(rest, "/")
		return store.Canonical(scheme+"://"+authority) + " " + authority // Canonical leaves out Azure's account
	}
	return !store.IsURL(file.Path) || root(file.Path) != root(o.Path)
}

// copyFile copies a file, which must still have its version, and commits or abandons the copy.
func copyFile(ctx context.Context, s store.Source, from store.Object, to File) (err error) {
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
	buffer := make([]byte, min(copyBuffer, source.Size()))
	if err := byterange.Copy(ctx, to, source, 0, source.Size(), buffer); err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
		return changedMeanwhile(from.Path)
	} else if err != nil {
		return err
	}
	return to.Commit()
}
