package lake

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/delta"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

func listDelta(ctx context.Context, source store.Source, t *table, spec Spec) ([]File, error) {
	log, err := listLog(ctx, source, t.root)
	if err != nil {
		return nil, err
	}
	version, err := log.pick(spec)
	if err != nil {
		return nil, err
	}
	checksum, unchecked := log.checksums[version]
	load := func(t *table, skip func(partition string) bool) (*snapshot, []File, error) {
		s, err := replay(ctx, source, t.root, log, version, skip, unchecked)
		if err == nil {
			err = s.checkTotals(ctx, source, checksum)
		}
		if err != nil {
			return nil, nil, err
		}
		unchecked = false
		files, err := s.list(t)
		if err != nil {
			return nil, nil, fmt.Errorf("%s: %w", log.folder, err)
		}
		return s, files, nil
	}
	choice := newFilter(spec)
	var unwanted map[string][]partitionValue
	if len(choice.conditions) > 0 { // a first replay, which keeps no file, learns the keys: the schema may come last
		outline := &table{root: t.root}
		s, _, err := load(outline, func(string) bool { return true })
		if err != nil {
			return nil, err
		}
		unwanted = s.unwanted(choice, outline.keys)
	}
	_, files, err := load(t, func(partition string) bool { return unwanted[partition] != nil })
	if err != nil {
		return nil, err
	}
	seen := valuesOf(files, len(t.keys))
	for _, values := range unwanted {
		for k, value := range values {
			if choice.excludes(t.keys[k].Name, value) {
				seen[k][value] = true
			}
		}
	}
	if files, err = choice.apply(files, t.keys, seen); err == nil && len(files) == 0 {
		files = []File{{Object: store.Object{Path: t.root}, table: t, values: slices.Repeat([]partitionValue{null}, len(t.keys))}}
	}
	return files, err
}

// unwanted returns the values of the partitions whose files need not be kept. There are
// none if a wanted text has another spelling, for then the choice depends on all live files.
func (s *snapshot) unwanted(choice filter, keys []column.Field) map[string][]partitionValue {
	unwanted := map[string][]partitionValue{}
	for name, p := range s.partitions {
		for k, value := range p.values {
			if choice.excludes(keys[k].Name, value) {
				unwanted[name] = p.values
			} else if keys[k].Type == column.String && choice.respells(keys[k].Name, value) {
				return nil
			}
		}
	}
	return unwanted
}

// list gives a table its columns, and returns its files by path.
func (s *snapshot) list(t *table) (files []File, err error) {
	if s.protocol == nil || s.metadata == nil {
		return nil, fault.Data.Errorf("the log lacks the table's protocol or schema (restore it, or copy the table again)")
	}
	if err := s.protocol.Check(); err != nil {
		return nil, err
	}
	t.id = s.metadata.ID
	if t.columns, err = s.metadata.Columns(*s.protocol); err != nil {
		return nil, err
	}
	for _, c := range t.columns {
		if !c.Partition {
			continue
		}
		t.keys = append(t.keys, asKey(c.Field))
		for _, p := range s.partitions {
			p.values = append(p.values, p.valueOf(c.Physical))
		}
	}
	files = make([]File, 0, len(s.files))
	var names packer
	for key, live := range s.files {
		files = append(files, File{store.Object{Path: key.path, Size: live.size, Modified: time.UnixMilli(live.written)}, t, live.partition.values, live.deletions})
		names.pack(&files[len(files)-1].Object)
		delete(s.files, key)
	}
	slices.SortFunc(files, func(a, b File) int { return strings.Compare(a.Path, b.Path) })
	for i := 1; i < len(files); i++ {
		if files[i].Path == files[i-1].Path {
			return nil, fault.Data.Errorf("the log holds %s twice, with different deletion vectors (restore an earlier version)", files[i].Path)
		}
	}
	return files, nil
}

// asKey adapts a column's type to values that the log holds as text.
func asKey(field column.Field) column.Field {
	if field.Declared == "date" {
		field.Type = column.String // as in a Hive folder
	} else if field.Type == column.Binary { // writers disagree on its escapes
		field.Type, field.Declared = column.Unsupported, "a binary partition key"
	}
	return field
}

func (p *deltaPartition) valueOf(physical string) partitionValue {
	value, ok := p.logged[physical]
	for name, other := range p.logged {
		if !ok && strings.EqualFold(name, physical) {
			value = max(value, other)
		}
	}
	return cmp.Or(partitionValue(value), null)
}

// openFiles is what a view of a Delta file holds.
type openFiles struct {
	data  store.File
	arena *memory.Arena // of the deletion vector
}

func (o openFiles) Close() error {
	if o.arena.Free(); o.data == nil {
		return nil
	}
	return o.data.Close()
}

func (f File) openDelta(ctx context.Context, source store.Source, parse func(store.File) (column.File, error)) (_ column.File, _ io.Closer, err error) {
	v, held := &view{ledger: f.table.ledger, isParquet: true}, openFiles{arena: f.table.ledger.NewArena()}
	defer func() {
		if err != nil {
			_ = held.Close() // it was only read
		}
	}()
	if f.deletions != nil {
		if v.deleted, err = f.readDeletions(ctx, source, held.arena); err != nil {
			return nil, nil, fmt.Errorf("%s: %w", f.Path, err)
		}
		v.deletedBytes = f.deletions.Size
	}
	if f.Size > 0 { // or else it stands for a table without files
		in, err := source.Open(ctx, f.Object)
		if err != nil {
			return nil, nil, explainVacuum(f.Path, err)
		}
		if held.data = in; in.Size() != f.Size {
			return nil, nil, fault.Data.Errorf("%s has %d bytes, but the table's log says %d (restore the file, or copy the table again)", f.Path, in.Size(), f.Size)
		}
		if v.inner, err = parse(in); err != nil {
			return nil, nil, explainVacuum(f.Path, err)
		}
	}
	if err := f.mapColumns(v); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", f.Path, err)
	}
	return v, held, nil
}

func explainVacuum(path string, err error) error {
	if isMissing(err) {
		return fault.Data.Errorf("%s is in the table's log, but is gone: it was vacuumed or deleted (read a newer version, or restore the file)", path)
	}
	return err
}

func (f File) readDeletions(ctx context.Context, source store.Source, arena *memory.Arena) (deleted delta.Deletions, err error) {
	uri, err := f.deletions.URI()
	if err != nil {
		return nil, err
	} else if uri == "" {
		return f.deletions.Inline()
	}
	path, err := locate(f.table.root, uri)
	if err != nil {
		return nil, err
	}
	// The log does not give the file's size, only that it reaches this far.
	object := store.Object{Path: path, Size: f.deletions.End()}
	err = withFile(ctx, source, object, func(in store.File) (err error) {
		deleted, err = f.deletions.Read(in, in.Size(), arena)
		return err
	})
	return deleted, explainVacuum(path, err)
}

// mapColumns gives a view the table's columns. One that the file lacks is all null.
func (f File) mapColumns(v *view) (err error) {
	var own []column.Field
	if v.inner != nil {
		own = v.inner.Fields()
	}
	keys, values := f.table.keys, f.values
	for _, c := range f.table.columns {
		index := findStored(own, c)
		switch {
		case c.Partition:
			err = v.addConstant(keys[0], values[0])
			keys, values = keys[1:], values[1:]
		case index >= 0 && slices.ContainsFunc(v.origins, func(o origin) bool { return o.stored == index }):
			err = fault.Data.Errorf("two of the table's columns are stored as %q (restore an earlier version)", own[index].Name)
		case index >= 0:
			field := own[index]
			field.Name, field.ID = c.Name, 0
			v.addStored(field, index)
		case c.ID != 0 && len(own) > 0 && !slices.ContainsFunc(own, func(f column.Field) bool { return f.ID != 0 }):
			err = fault.Data.Errorf("the table maps columns by id, but the file has no field ids (write it again)")
		default:
			c.Untyped = v.inner != nil
			err = v.addConstant(c.Field, null)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func findStored(own []column.Field, c delta.Column) int {
	if c.ID != 0 {
		return slices.IndexFunc(own, func(f column.Field) bool { return f.ID == c.ID })
	}
	if exact := slices.IndexFunc(own, func(f column.Field) bool { return f.Name == c.Physical }); exact >= 0 {
		return exact
	}
	return indexByName(own, c.Physical)
}
