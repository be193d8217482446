package operand

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/connectors/lake"
	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// Tables are the tables of a graph, on their way to block files.
type Tables struct {
	Floats graph.FloatTables // set by Read

	session *session.Session
	graph   graph.Graph
	opened  map[*graph.Table]*table.Table
	spaces  spaces
	staged  map[*graph.Table]*ingest.Staged
	files   []blockFile

	skipped Skipped
}

// Skipped counts what the tables hold and the matrices do not.
type Skipped struct {
	Nulls int64 // entries with a null
	Lines int64 // lines of text that hold no entry, such as comments
}

// OpenTables lists the tables' files, finds their columns, and checks that ids
// that must match can. It reads no entries. The tables must be closed.
func OpenTables(ctx context.Context, s *session.Session, g graph.Graph) (*Tables, error) {
	return OpenListed(ctx, s, g, make([][]lake.File, len(g.Tables)))
}

// OpenListed is [OpenTables] for tables whose files have been listed.
func OpenListed(ctx context.Context, s *session.Session, g graph.Graph, files [][]lake.File) (t *Tables, err error) {
	t = &Tables{session: s, graph: g, opened: map[*graph.Table]*table.Table{}, staged: map[*graph.Table]*ingest.Staged{}}
	for i, node := range g.Tables {
		if t.opened[node], err = table.OpenListed(ctx, s.Env, Spec(s, node), files[i]); err != nil {
			return nil, err
		}
	}
	if t.spaces, err = newSpaces(s.Env, g, t.Table); err != nil {
		return nil, err
	}
	return t, nil
}

// Spec returns how a table is read in a session.
func Spec(s *session.Session, node *graph.Table) table.Spec {
	spec := node.Spec
	spec.Source, spec.Warn = s.Store, s.Warn
	return spec
}

// Table returns a node's open table.
func (t *Tables) Table(node *graph.Table) *table.Table { return t.opened[node] }

// Files returns the files of each table.
func (t *Tables) Files() (all [][]lake.File) {
	for _, node := range t.graph.Tables {
		all = append(all, t.opened[node].Files)
	}
	return all
}

// Read takes all entries into scratch, and gives their ids ordinals. It starts
// again whenever text turns out to need wider types than its first lines did.
func (t *Tables) Read(ctx context.Context) error {
	for {
		t.chooseValueTypes()
		failed, err := t.stage(ctx)
		if err == nil {
			break
		}
		if !failed.WidenAfter(err) {
			return err
		}
		t.Close()
		var clash error
		if t.spaces, clash = newSpaces(t.session.Env, t.graph, t.Table); clash != nil {
			return fault.Data.Errorf("%w: %w", err, clash)
		}
	}
	for _, node := range t.graph.Tables {
		if t.EntriesRead(node) == 0 && t.opened[node].SkippedNulls() > 0 {
			t.session.Warnf("%s is empty, because %[1]s.nulls: skip left out every entry (check %[1]s.columns)", node.Key())
		}
	}
	t.session.Stage("sort")
	for _, space := range t.spaces.distinct {
		if err := space.Seal(ctx); err != nil {
			return err
		}
	}
	return nil
}

// chooseValueTypes has a table's integers read as floats unless some product needs them
// exact. Values that are ignored, or end up as floats, must not be refused as too large for int64.
func (t *Tables) chooseValueTypes() {
	t.Floats = graph.FloatTables{}
	for node, opened := range t.opened {
		t.Floats[node] = opened.Float
	}
	forms := t.Floats.AllForms(t.graph)
	for node, opened := range t.opened {
		needsIntegers := func(f graph.Form) bool { return f.Node == node && !f.Float && f.Values != ingest.Ones }
		opened.Float = opened.Float || !slices.ContainsFunc(forms, needsIntegers)
	}
}

// stage reads each table once. With an error, it returns the table at fault.
func (t *Tables) stage(ctx context.Context) (*table.Table, error) {
	t.skipped = Skipped{}
	for _, node := range t.graph.Tables {
		opened := t.opened[node]
		rows, cols := t.Axis(graph.Axis{Table: node}), t.Axis(graph.Axis{Table: node, IsCol: true})
		opened.Rewind()
		staged, err := ingest.Stage(ctx, t.session.Env, opened, rows.IDs, cols.IDs, t.session.Stage("read"))
		if err != nil {
			return opened, err
		}
		t.staged[node] = staged
		t.skipped.Nulls += opened.SkippedNulls()
		t.skipped.Lines += opened.SkippedLines()
	}
	for _, node := range t.graph.Tables {
		if err := t.opened[node].Verify(); err != nil {
			return t.opened[node], err
		}
	}
	return nil, nil
}

// Skipped returns what Read left out.
func (t *Tables) Skipped() Skipped { return t.skipped }

// EntriesRead returns how many entries a table has, duplicates included.
func (t *Tables) EntriesRead(node *graph.Table) int64 { return t.staged[node].Entries() }

// Axis returns the ids of an axis.
func (t *Tables) Axis(a graph.Axis) Axis { return t.spaces.columns[a].Axis }

// ChooseOutputTypes finds the types of the columns that the result's ids are written in. It comes between Read and Sort.
func (t *Tables) ChooseOutputTypes() (err error) {
	rows, cols := t.graph.Result.Axes()
	for _, a := range []graph.Axis{rows, cols} {
		staged := t.staged[a.Table]
		choose := staged.RowType
		if a.Table.Symmetrize {
			choose = staged.JointType
		} else if a.IsCol {
			choose = staged.ColType
		}
		if t.spaces.columns[a].Type, err = choose(); err != nil {
			return err
		}
	}
	return nil
}

// Sort makes a block file of each form of a table that the graph needs, and frees the entries that were read.
func (t *Tables) Sort(ctx context.Context) error {
	planned := planBlockFiles(t.Floats.AllForms(t.graph))
	for i, file := range planned {
		o := sortOptions(file.form, t.graph.BlockSize)
		o.Last = !slices.ContainsFunc(planned[i+1:], func(later blockFile) bool { return later.form.Node == file.form.Node })
		var err error
		if file.made, err = t.staged[file.form.Node.(*graph.Table)].Repartition(ctx, o, t.session.Stage("sort")); err != nil {
			return err
		}
		t.files = append(t.files, file)
	}
	for _, staged := range t.staged {
		staged.Close()
	}
	for _, space := range t.spaces.distinct {
		space.DropChunks()
	}
	return nil
}

// Matrix returns a form of a table that the graph needs, once it is sorted.
func (t *Tables) Matrix(f graph.Form) Matrix {
	file := t.files[slices.IndexFunc(t.files, func(b blockFile) bool { return b.serves(f) })]
	rows, cols := f.Axes()
	return Matrix{Blocks: file.made.File, Rows: t.Axis(rows), Cols: t.Axis(cols)}
}

// Close frees all entries, ids and block files. Closing twice is harmless.
func (t *Tables) Close() {
	for _, staged := range t.staged {
		staged.Close()
	}
	for _, file := range t.files {
		file.made.Close()
	}
	for _, space := range t.spaces.distinct {
		space.Close()
	}
	clear(t.staged)
	t.files, t.spaces.distinct = nil, nil
}
