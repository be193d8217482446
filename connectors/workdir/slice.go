package workdir

import (
	"context"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/sage-pipe/sage-pipe/connectors/publish"
	"github.com/sage-pipe/sage-pipe/connectors/store"
)

const commitsAtOnce = 4

// Slice is a [publish.Stage] for the output files of a range of rows. Its files
// become durable in the background, so that the next slice need not wait for a
// sync or an upload. It ends with [Slice.Record] or [Slice.Discard].
type Slice struct {
	ctx        context.Context // of the uploads
	folder     *JobFolder
	checkpoint *Checkpoint
	uploads    []*upload
	commits    errgroup.Group
}

var _ publish.Stage = (*Slice)(nil)

// NewSlice starts a range of rows. Its writes fail once the context has ended. Other runs may work on the same range.
func (g *Generation) NewSlice(ctx context.Context, first, next int64) *Slice {
	s := &Slice{ctx: ctx, folder: g.folder, checkpoint: g.newCheckpoint(first, next)}
	s.commits.SetLimit(commitsAtOnce)
	return s
}

// Create implements [publish.Stage].
func (s *Slice) Create() (publish.File, error) {
	u, err := s.folder.create(s.ctx, s.checkpoint.Plan+"-"+newID()+".part")
	if err != nil {
		return nil, err
	}
	s.uploads = append(s.uploads, u)
	return sliceFile{u, s}, nil
}

// Memory implements [publish.Stage].
func (s *Slice) Memory() int64 { return commitsAtOnce * s.folder.Store.UploadMemory(s.folder.Path) }

// Scratch implements [publish.Arranger].
func (s *Slice) Scratch(unpatched int64) int64 { return unpatched + store.UploadScratch(s.folder.Path) }

// Arrange implements [publish.Arranger].
func (s *Slice) Arrange(order []int) {
	created := slices.Clone(s.uploads)
	for i, from := range order {
		s.uploads[i] = created[from]
	}
}

// Publish implements [publish.Stage]. The files stay where they are.
func (*Slice) Publish(context.Context) (skipped bool, err error) { return false, nil }

// Close implements [publish.Stage]. The files outlive their writer.
func (*Slice) Close() {}

// Record waits for the files, and writes their checkpoint.
func (s *Slice) Record(counts Counts) (*Checkpoint, error) {
	if err := s.commits.Wait(); err != nil {
		s.Discard()
		return nil, fmt.Errorf("cannot store an output file in engine.work_dir: %w", err)
	}
	c := s.checkpoint
	c.Counts = counts
	for _, u := range s.uploads {
		c.Files = append(c.Files, u.file)
	}
	if err := put(s.ctx, s.folder.Store, s.folder.path(c.name()), c); err != nil {
		return nil, fmt.Errorf("cannot store a checkpoint in engine.work_dir: %w", err)
	}
	return c, nil
}

// Discard removes the files of a slice whose writer has failed and is closed.
func (s *Slice) Discard() {
	_ = s.commits.Wait() // the writer's failure is the one to report
	var paths []string
	for _, u := range s.uploads {
		paths = append(paths, s.folder.path(u.file.Name))
	}
	s.folder.discard(s.ctx, paths...)
}

type sliceFile struct {
	*upload
	slice *Slice
}

func (f sliceFile) WriteParts(parts [][]byte) error {
	for _, part := range parts {
		if _, err := f.Write(part); err != nil {
			return err
		}
	}
	return nil
}

func (f sliceFile) Commit() error {
	f.slice.commits.Go(f.commit)
	return nil
}

func (f sliceFile) Abandon() { f.to.Abort() }
