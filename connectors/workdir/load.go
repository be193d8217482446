package workdir

import (
	"context"
	"io"
	"sync/atomic"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// Generation is the open block files and id spaces of one manifest.
type Generation struct {
	Operands
	Manifest *Manifest

	folder     *JobFolder
	stop       context.CancelFunc // ends what is being fetched ahead
	releases   []func()
	readFailed atomic.Bool
	fetched    []*coverage // of each file
}

// Load opens a generation, for as long as the context lasts. It reads only the
// index tables: see [Generation.Diagnose] for damage elsewhere. The generation must be closed.
func (j *JobFolder) Load(ctx context.Context, m *Manifest) (*Generation, error) {
	g := &Generation{Manifest: m, folder: j}
	g.Notes, g.RowType, g.ColType = m.Notes, ids.ParseType(m.Rows.Output), ids.ParseType(m.Cols.Output)
	reading, stop := context.WithCancel(ctx)
	g.stop = stop
	if err := g.load(reading); err != nil {
		g.Close()
		return nil, g.Diagnose(ctx, err)
	}
	return g, nil
}

func (g *Generation) load(ctx context.Context) (err error) {
	m, opened := g.Manifest, map[string]*block.File{}
	targets := []**block.File{&g.Left, &g.Right, &g.Mask, &g.Exclude}
	for i, stored := range []*storedMatrix{m.Left, m.Right, m.Mask, m.Exclude} {
		if stored == nil {
			continue
		}
		if opened[stored.Name] == nil {
			if opened[stored.Name], err = g.openMatrix(ctx, stored.File); err != nil {
				return err
			}
		}
		*targets[i] = opened[stored.Name]
	}
	if g.Rows, err = g.openSpace(ctx, m.Rows); err != nil {
		return err
	}
	if g.Cols = g.Rows; m.Rows.File == nil || m.Cols.File == nil || m.Rows.File.Name != m.Cols.File.Name {
		if g.Cols, err = g.openSpace(ctx, m.Cols); err != nil {
			return err
		}
	}
	if g.Left.Rows != g.Rows.Len() || g.Left.Cols != g.Right.Rows || g.Right.Cols != g.Cols.Len() {
		return damaged(g.folder.path(manifestName), "its files do not fit together")
	}
	return nil
}

func (g *Generation) openMatrix(ctx context.Context, f File) (*block.File, error) {
	in, cache, err := g.open(ctx, f)
	if err != nil {
		return nil, err
	}
	blocks, err := block.Open(in, f.Size)
	if err != nil {
		return nil, err
	}
	tables := 1
	if cache != nil {
		cache.cutByBlocks(blocks)
		tables += piecesPerBlock // the cache keeps about as much for a piece as the index does for a block
	}
	refund, err := ingest.ChargeIndex(g.folder.env.Memory, tables*len(blocks.Index))
	if err != nil {
		return nil, err
	}
	g.releases = append(g.releases, refund)
	return blocks, nil
}

func (g *Generation) openSpace(ctx context.Context, s storedSpace) (*ids.Space, error) {
	if s.File == nil {
		return ids.Open(s.Stored, nil, 0)
	}
	in, cache, err := g.open(ctx, *s.File)
	if err != nil {
		return nil, err
	}
	if cache != nil {
		cache.cutEvenly()
	}
	return ids.Open(s.Stored, in, s.File.Size)
}

// open returns a file's content, and its cache if it is in a bucket.
func (g *Generation) open(ctx context.Context, f File) (io.ReaderAt, *cache, error) {
	object, err := g.folder.find(ctx, f)
	if err == nil && object.Version != f.Version { // the checksums inside it would not show that another valid file took its place
		err = g.folder.check(ctx, []*File{&f}, true)
	}
	if err != nil {
		return nil, nil, err
	}
	file, err := g.folder.Store.Open(ctx, object)
	if err != nil {
		g.readFailed.Store(true)
		return nil, nil, err
	}
	fetched := &coverage{}
	g.fetched = append(g.fetched, fetched)
	if !store.IsURL(object.Path) {
		g.releases = append(g.releases, func() { _ = file.Close() }) // only read
		return watched{file, &g.readFailed, fetched}, nil, nil
	}
	c := newCache(ctx, file, g.folder.env.Scratch, fetched)
	g.releases = append(g.releases, c.close)
	return watched{c, &g.readFailed, fetched}, c, nil
}

// watched records which bytes are read, and whether a read has failed.
type watched struct {
	in     io.ReaderAt
	failed *atomic.Bool
	read   *coverage
}

func (w watched) ReadAt(p []byte, offset int64) (int, error) {
	n, err := w.in.ReadAt(p, offset)
	w.read.add(offset, int64(n))
	if n < len(p) {
		w.failed.Store(true)
	}
	return n, err
}

// Fetched returns how many bytes of the files have been read or fetched ahead, each counted once.
func (g *Generation) Fetched() (total int64) {
	for _, file := range g.fetched {
		total += file.size()
	}
	return total
}

// Diagnose takes the failure of work that read the generation's files. If a
// damaged file explains it, it returns that [DamageError], and otherwise the failure.
func (g *Generation) Diagnose(ctx context.Context, failure error) error {
	if failure == nil || ctx.Err() != nil || IsDamage(failure) || fault.KindOf(failure) != fault.Data && !g.readFailed.Load() {
		return failure
	}
	if err := g.folder.Verify(ctx, g.Manifest); IsDamage(err) {
		return err
	}
	return failure
}

// Close lets go of the files, and of the scratch that holds parts of them.
func (g *Generation) Close() {
	g.stop()
	for _, release := range g.releases {
		release()
	}
	g.releases = nil
}
