package table

import "github.com/sage-pipe/sage-pipe/formats/column"

// letKeysAdapt lets the partition keys that serve only as ids be read as strings, if other ids of their space are.
func (l *layout) letKeysAdapt() {
	for role, c := range l.columns[:valueRole] {
		if c.Spelt && (!l.hasValues || c.index != l.columns[valueRole].index) {
			l.columns[role].adapts = true
		}
	}
}

// spellKeys has such keys scanned as their text, if the table's ids are strings now.
func (t *Table) spellKeys(f *file) {
	for role, c := range f.scanned.columns[:valueRole] {
		if speller, ok := f.content.(column.Speller); ok && c.Spelt && c.adapts && t.idType(role).IsBytes() {
			speller.Spell(c.index)
			f.scanned.columns[role].Type = column.String
		}
	}
}
