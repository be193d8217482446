package column

import (
	"strconv"
	"time"
)

// timeLayouts are those of the timestamp types, in their order. Every id of a column gets
// as many digits, since some readers take a column's layout from its first row.
var timeLayouts = [...]string{
	"2006-01-02T15:04:05.000Z", "2006-01-02T15:04:05.000000Z", "2006-01-02T15:04:05.000000000Z",
	"2006-01-02T15:04:05.000", "2006-01-02T15:04:05.000000", "2006-01-02T15:04:05.000000000",
}

// AppendID spells an id that is a word, in at most 32 bytes. Dates and timestamps follow ISO 8601.
func (t Type) AppendID(dst []byte, word uint64) []byte {
	const secondsPerDay = 24 * 60 * 60
	switch n := int64(word); {
	case t == Uint:
		return strconv.AppendUint(dst, word, 10)
	case t == Bool:
		return strconv.AppendBool(dst, word != 0)
	case t == Date:
		return time.Unix(n*secondsPerDay, 0).UTC().AppendFormat(dst, time.DateOnly)
	case t.IsTimestamp():
		unit := t.PerSecond()
		return time.Unix(n/unit, n%unit*(1e9/unit)).UTC().AppendFormat(dst, timeLayouts[t-InstantMillis])
	default:
		return strconv.AppendInt(dst, n, 10)
	}
}
