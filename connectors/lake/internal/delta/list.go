// Package delta is the format of Delta tables, whose log names their files and their deleted rows.
// The log's own encoding is in formats/delta.
package delta

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/format"
	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/partition"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// List is a [format.Lister]. A table without files gets one of size 0, which carries its columns.
func List(ctx context.Context, ledger *memory.Ledger, source store.Source, root string, spec format.Spec) ([]format.File, error) {
	t := &table{ledger: ledger, root: root}
	log, err := listLog(ctx, source, t.root)
	if err != nil {
		return nil, err
	}
	version, err := log.pick(spec)
	if err != nil {
		return nil, err
	}
	checksum, unchecked := log.checksums[version]
	load := func(t *table, skip func(partition string) bool) (*snapshot, []format.File, error) {
		tab := ledger.NewTab()
		defer tab.Close() // the caller charges for the list that it keeps
		s, err := replay(ctx, origin{source, ledger, root, spec.Key}, tab, log, version, skip, unchecked)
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
	choice := partition.NewFilter(spec.Key, spec.Partitions)
	var unwanted map[string][]partition.Value
	if !choice.KeepsAll() { // a first replay, which keeps no file, learns the keys: the schema may come last
		outline := &table{root: t.root}
		s, _, err := load(outline, func(string) bool { return true })
		if err != nil {
			return nil, err
		}
		unwanted = s.unwanted(choice, outline.keys)
	}
	s, files, err := load(t, func(name string) bool { return unwanted[name] != nil })
	if err != nil {
		return nil, err
	}
	if _, checked := log.checksums[version]; s.compaction != "" && !checked {
		spec.Warn(fmt.Sprintf("%s.path: %s stands in for commits that are gone, and a log compaction may bring deleted rows back (restore the commits)", spec.Key, s.compaction))
	}
	seen := partition.ValuesOf(files, len(t.keys))
	for _, values := range unwanted {
		for k, value := range values {
			if choice.Excludes(t.keys[k].Name, value) {
				seen[k][value] = true
			}
		}
	}
	if files, err = partition.Select(choice, files, t.keys, seen, spec.Warn); err == nil && len(files) == 0 {
		files = []format.File{{Object: store.Object{Path: t.root}, Rows: &rows{table: t, values: slices.Repeat([]partition.Value{partition.Null}, len(t.keys))}}}
	}
	t.schemaIdentity = t.spellSchema(spec)
	t.warnOfZones(spec, seen)
	return files, err
}

// warnOfZones warns of an id that is a timestamp key which the log holds in its writer's unnamed time zone.
func (t *table) warnOfZones(spec format.Spec, seen []partition.Set) {
	for k, key := range t.keys {
		if !key.Type.IsInstant() || !strings.EqualFold(key.Name, spec.Row) && !strings.EqualFold(key.Name, spec.Col) {
			continue
		}
		for value := range seen[k] {
			if strings.Contains(string(value), " ") {
				spec.Warn(fmt.Sprintf("%s.columns: the log gives the partition key %s without a time zone, so it is read as UTC (if its writer used another zone, the times are off by that)", spec.Key, key.Name))
				break
			}
		}
	}
}

// unwanted returns the values of the partitions whose files need not be kept. There are
// none if a wanted text has another spelling, for then the choice depends on all live files.
func (s *snapshot) unwanted(choice partition.Filter, keys []column.Field) map[string][]partition.Value {
	unwanted := map[string][]partition.Value{}
	for name, p := range s.partitions {
		for k, value := range p.values {
			if choice.Excludes(keys[k].Name, value) {
				unwanted[name] = p.values
			} else if keys[k].Type == column.String && choice.Respells(keys[k].Name, value) {
				return nil
			}
		}
	}
	return unwanted
}

// list gives a table its columns, and returns its files by path.
func (s *snapshot) list(t *table) (files []format.File, err error) {
	if s.protocol == nil || s.metadata == nil {
		return nil, fault.Data.Errorf("the log lacks the table's protocol or schema (restore it, or copy the table again)")
	}
	if err := s.protocol.Check(); err != nil {
		return nil, err
	}
	t.id, t.widens = s.metadata.ID, s.protocol.WidensTypes()
	if t.fields, err = s.metadata.Fields(*s.protocol); err != nil {
		return nil, err
	}
	for _, c := range t.fields {
		if !c.Partition {
			continue
		}
		t.keys = append(t.keys, asKey(c.Field))
		for _, p := range s.partitions {
			p.values = append(p.values, p.valueOf(c.Physical))
		}
	}
	files = make([]format.File, 0, len(s.files))
	for _, p := range s.partitions {
		p.allRows = &rows{table: t, values: p.values}
	}
	var names format.Packer
	for key, live := range s.files {
		kept := live.partition.allRows
		if live.deletions != nil {
			kept = &rows{t, kept.values, live.deletions}
		}
		files = append(files, format.File{Object: store.Object{Path: key.path, Size: live.size, Modified: time.UnixMilli(live.written)}, Rows: kept})
		names.Pack(&files[len(files)-1].Object)
		delete(s.files, key)
	}
	slices.SortFunc(files, func(a, b format.File) int { return strings.Compare(a.Path, b.Path) })
	for i := 1; i < len(files); i++ {
		if files[i].Path == files[i-1].Path {
			return nil, fault.Data.Errorf("the log holds %s twice, with different deletion vectors (restore an earlier version)", files[i].Path)
		}
	}
	return files, nil
}

// asKey adapts a column's type to values that the log holds as text.
func asKey(field column.Field) column.Field {
	field.Spelt = field.Type == column.Date // so that it meets the text of a Hive folder's name
	if field.Type == column.Binary {        // writers disagree on its escapes
		field.Type, field.Declared = column.Unsupported, "a binary partition key"
	}
	return field
}

func (p *deltaPartition) valueOf(physical string) partition.Value {
	value, ok := p.logged[physical]
	for name, other := range p.logged {
		if !ok && strings.EqualFold(name, physical) {
			value = max(value, other)
		}
	}
	return cmp.Or(partition.Value(value), partition.Null)
}
