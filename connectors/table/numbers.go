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
	wanted := s.table.idType(role)
	if field.Type == column.Date {
		err = s.checkDates(role, from.Words)
	}
	if !hasFractions(field.Type) && (!field.Type.IsTimestamp() || field.Type == wanted) {
		return IDs{column.IDs{Words: from.Words, Strings: from.Strings}, field.Type == column.Uint}, err
	}
	var ids IDs
	if ids.Words, err = s.output(role); err != nil {
		return IDs{}, err
	}
	switch {
	case field.Type == column.Float:
		err = s.floatIDs(role, ids.Words, from.Words)
	case field.Type.IsTimestamp():
		err = s.finerTimestamps(role, ids.Words, from.Words, wanted)
	default:
		ids.Unsigned, err = s.decimalIDs(role, ids.Words, from)
	}
	return ids, err
}

// checkDates refuses what no output could hold: Parquet and Arrow count days in 32 bits.
func (s *Scanner) checkDates(role int, days []uint64) error {
	if i := slices.IndexFunc(days, func(day uint64) bool { return int64(day) != int64(int32(day)) }); i >= 0 {
		return s.refuse(role, i, "is %d days from 1970, too far for a date "+otherIDs, int64(days[i]), s.table.spec.Key, roleKeys[role])
	}
	return nil
}

// finerTimestamps converts timestamps to the unit of those that they must match.
func (s *Scanner) finerTimestamps(role int, to, from []uint64, wanted column.Type) error {
	stored := s.layout.columns[role].Type
	factor := wanted.PerSecond() / stored.PerSecond()
	least, most := math.MinInt64/factor, math.MaxInt64/factor
	for i, word := range from {
		if int64(word) < least || int64(word) > most {
			return s.refuse(role, i, "is %s, beyond the range of the %s ids that it must match (cast those to %s)", stored.AppendID(nil, word), wanted, stored)
		}
		to[i] = word * uint64(factor)
	}
	return nil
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
	field, signed := &s.layout.columns[role], false
	for i := range to {
		var (
			narrow       decimal
			magnitude    uint64
			ok, negative bool
		)
		if field.Type == column.WideDecimal {
			s.wide.set(from.At(i), field.Scale)
			magnitude, ok = s.wide.whole()
			negative = s.wide.integer.Sign() < 0
		} else {
			narrow = newDecimal(from.High[i], from.Words[i], field.Scale)
			magnitude, ok = narrow.whole()
			negative = narrow.negative
		}
		if to[i] = magnitude; negative {
			to[i] = -magnitude
		}
		signed, unsigned = signed || negative, unsigned || !negative && magnitude > math.MaxInt64
		var rule string
		switch {
		case !ok || negative && magnitude > 1<<63:
			rule = "an id must be a whole number that fits 64 bits"
		case signed && unsigned:
			rule = "no 64-bit type holds both negative ids and ids beyond int64"
		default:
			continue
		}
		spelt := narrow.String()
		if field.Type == column.WideDecimal {
			spelt = s.wide.String()
		}
		return false, s.refuse(role, i, "is %s, and %s "+otherIDs, spelt, rule, s.table.spec.Key, roleKeys[role])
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
	if field.Type == column.WideDecimal {
		for i := range to {
			s.wide.set(from.At(i), field.Scale)
			to[i] = math.Float64bits(s.wide.float())
		}
		return to, nil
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
