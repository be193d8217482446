package table

import (
	"context"
	"slices"
	"unique"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// reconcile sets aside what files differ in without holding anything there, and refuses the
// differences that are left. Entries are read only if files differ, and then one batch as a rule.
func (t *Table) reconcile(ctx context.Context, headers []header) error {
	defer t.Rewind()
	if err := t.setAsideEmpty(ctx, headers); err != nil {
		return err
	}
	for role := range roles {
		if err := t.checkAbsent(ctx, role, headers); err != nil {
			return err
		}
	}
	for role := range roles {
		if err := t.untypeNulls(ctx, role); err != nil {
			return err
		}
	}
	for i, file := range t.summaries {
		l := file.layout.Value()
		if err := l.checkTypes(t.spec.Key); err != nil {
			return inFile(t.Files[i].Path, l.explainKeyAsValue(err))
		}
	}
	return t.checkPositions(headers)
}

// ask opens a file again, for one question.
func (t *Table) ask(ctx context.Context, index int, question func(*file) bool) (bool, error) {
	f, err := t.openFile(ctx, index, nil)
	if err != nil {
		return false, err
	}
	defer f.close()
	return question(f), ctx.Err()
}

// setAsideEmpty blanks files without rows, unless one with the same columns has some.
// If no file has any, the first that has all the columns stands for the table.
func (t *Table) setAsideEmpty(ctx context.Context, headers []header) error {
	type shape struct {
		layout unique.Handle[layout]
		header header
	}
	filled := map[shape]bool{}
	for i, file := range t.summaries {
		if !file.layout.Value().blank {
			filled[shape{file.layout, headers[i]}] = false
		}
	}
	if len(filled) < 2 {
		return nil
	}
	var empty []int
	anyRows := false
	for i, s := range t.summaries {
		key := shape{s.layout, headers[i]}
		if s.layout.Value().blank || filled[key] {
			continue
		}
		hasRows, err := t.ask(ctx, i, func(f *file) bool { return t.hasRows(ctx, f) })
		if err != nil {
			return err
		}
		if filled[key], anyRows = hasRows, anyRows || hasRows; !hasRows {
			empty = append(empty, i)
		}
	}
	if !anyRows {
		kept := max(0, slices.IndexFunc(empty, func(i int) bool { return t.summaries[i].layout.Value().absentRole() < 0 }))
		empty = slices.Delete(empty, kept, kept+1)
	}
	for _, i := range empty {
		t.summaries[i] = summary{layout: unique.Make(blankLayout)}
	}
	return nil
}

// checkAbsent lets a file lack a role's column if it looks like an older form of a file that has it: the two share a name.
func (t *Table) checkAbsent(ctx context.Context, role int, headers []header) error {
	newer := slices.IndexFunc(t.summaries, func(s summary) bool { return !s.layout.Value().blank && !s.layout.Value().columns[role].absent })
	older := map[header]bool{}
	for i, s := range t.summaries {
		l := s.layout.Value()
		if !l.columns[role].absent {
			continue
		}
		if newer < 0 || !older[headers[i]] && !headers[i].sharesName(headers[newer]) {
			var missing error
			if _, err := t.ask(ctx, i, func(f *file) bool { missing = f.missing[role]; return true }); err != nil {
				return err
			}
			if missing == nil {
				return changedError(t.Files[i].Path)
			}
			return inFile(t.Files[i].Path, missing)
		}
		older[headers[i]], l.columns[role].Name = true, t.summaries[newer].layout.Value().columns[role].Name
		t.summaries[i].layout = unique.Make(l)
	}
	return nil
}

// untypeNulls takes the type from columns that hold only nulls, where it differs from other files' or does not suit the role.
func (t *Table) untypeNulls(ctx context.Context, role int) error {
	filled, declared, unsuited := map[column.Type]bool{}, false, false
	isTyped := func(l layout) bool { return role < len(l.used()) && !l.columns[role].Untyped }
	for _, s := range t.summaries {
		if l := s.layout.Value(); isTyped(l) {
			c := l.columns[role]
			filled[c.Type], declared, unsuited = false, declared || !c.typeless, unsuited || !suits(c.Type, role)
		}
	}
	if !unsuited && (len(filled) < 2 || !declared) {
		return nil
	}
	for i, s := range t.summaries {
		l := s.layout.Value()
		c := &l.columns[role]
		if !isTyped(l) || filled[c.Type] {
			continue
		}
		holdsAny, err := t.ask(ctx, i, func(f *file) bool { return t.holdsAny(ctx, f, role) })
		if err != nil {
			return err
		}
		filled[c.Type], c.Untyped = holdsAny, !holdsAny
		t.summaries[i].layout = unique.Make(l)
	}
	return nil
}
