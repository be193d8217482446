package table

import (
	"math"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// ids returns the batch's ids in a role.
func (s *Scanner) ids(role int) (IDs, error) {
	field := &s.layout.columns[role]
	from, err := s.vector(role)
	if err != nil {
		return IDs{}, err
	}
	if field.Type != column.Float && field.Type != column.Decimal {
		return IDs{column.IDs{Words: from.Words, Strings: from.Strings}, field.Type == column.Uint}, nil
	}
	var ids IDs
	if ids.Words, err = s.output(role); err != nil {
		return IDs{}, err
	}
	if field.Type == column.Float {
		err = s.floatIDs(role, ids.Words, from.Words)
	} else {
		ids.Unsigned, err = s.decimalIDs(role, ids.Words, from)
	}
	return ids, err
}

// output returns the buffer for a role's converted words. It may be their source too.
func (s *Scanner) output(role int) (_ []uint64, err error) {
	s.copies[role].Words, err = sized(s, s.copies[role].Words)
	return s.copies[role].Words, err
}

const otherIDs = "(cast the column, or pick another with %s.columns.%s)"

func (s *Scanner) floatIDs(role int, to, from []uint64) error {
	limit := exactLimit(s.layout.columns[role].Declared)
	for i, word := range from {
		id := math.Float64frombits(word)
		if id != math.Trunc(id) {
			return s.refuse(role, i, "is %v, and an id must be a whole number "+otherIDs, id, s.table.spec.Key, roleKeys[role])
		}
		if math.Abs(id) >= limit {
			return s.refuse(role, i, "is %v, too large for its float type to tell ids apart (write the ids as integers, or pick another column with %s.columns.%s)",
				id, s.table.spec.Key, roleKeys[role])
		}
		to[i] = uint64(int64(id))
	}
	return nil
}

// exactLimit returns the least whole number that another rounds to, in a float type.
func exactLimit(declared string) float64 {
	switch declared = strings.ToLower(declared); {
	case strings.Contains(declared, "float16"):
		return 1 << 11
	case strings.Contains(declared, "float64"), strings.Contains(declared, "double"):
		return 1 << 53
	}
	return 1 << 24
}

func (s *Scanner) decimalIDs(role int, to []uint64, from column.Vector) (unsigned bool, err error) {
	scale, signed := s.layout.columns[role].Scale, false
	for i, low := range from.Words {
		d := newDecimal(from.High[i], low, scale)
		magnitude, ok := d.whole()
		if !ok || d.negative && magnitude > 1<<63 {
			return false, s.refuse(role, i, "is %s, and an id must be a whole number that fits 64 bits "+otherIDs, d, s.table.spec.Key, roleKeys[role])
		}
		if to[i] = magnitude; d.negative {
			to[i], signed = -magnitude, true
		} else if magnitude > math.MaxInt64 {
			unsigned = true
		}
		if signed && unsigned {
			return false, s.refuse(role, i, "is %s, and no 64-bit type holds both negative ids and ids beyond int64 "+otherIDs, d, s.table.spec.Key, roleKeys[role])
		}
	}
	return unsigned, nil
}

// values returns the batch's values, in the table's type.
func (s *Scanner) values() ([]uint64, error) {
	field := &s.layout.columns[valueRole]
	from, err := s.vector(valueRole)
	if err != nil {
		return nil, err
	}
	if field.Type == column.Uint && !s.table.Float {
		if i := slices.IndexFunc(from.Words, func(word uint64) bool { return word > math.MaxInt64 }); i >= 0 {
			return nil, s.refuse(valueRole, i, "is %d, beyond the int64 in which integers are computed (cast the column to a float, or pick another with %s.columns.value)",
				from.Words[i], s.table.spec.Key)
		}
	}
	if field.Type == column.Float || !s.table.Float {
		return from.Words, nil
	}
	to, err := s.output(valueRole)
	if err != nil {
		return nil, err
	}
	for i, word := range from.Words {
		switch field.Type {
		case column.Decimal:
			to[i] = math.Float64bits(newDecimal(from.High[i], word, field.Scale).float())
		case column.Uint:
			to[i] = math.Float64bits(float64(word))
		default:
			to[i] = math.Float64bits(float64(int64(word)))
		}
	}
	return to, nil
}
