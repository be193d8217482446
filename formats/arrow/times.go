package arrow

import (
	"math"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// conversion is a change from Arrow's unit of time to that of a column.Type.
type conversion uint8

const (
	noConversion conversion = iota
	secondsToMillis
	millisToDays
)

const millisPerSecond, millisPerDay = 1000, 24 * 60 * 60 * 1000

// timestampType goes by whether there is a time zone: whichever it is, the values count from 1970 in UTC.
func timestampType(t *arrow.TimestampType) (column.Type, conversion) {
	local, instant, change := column.LocalMillis, column.InstantMillis, noConversion
	switch t.Unit {
	case arrow.Second:
		change = secondsToMillis
	case arrow.Millisecond:
	case arrow.Microsecond:
		local, instant = column.LocalMicros, column.InstantMicros
	case arrow.Nanosecond:
		local, instant = column.LocalNanos, column.InstantNanos
	}
	if t.TimeZone == "" {
		return local, change
	}
	return instant, change
}

// apply converts a vector in place, or returns the element that it cannot. It is
// the last step of a scan, since what lies hidden below a null list may be anything.
func (c conversion) apply(v column.Vector) (element int, err error) {
	if c == noConversion {
		return 0, nil
	}
	for i, word := range v.Words {
		switch n := int64(word); {
		case v.Null != nil && v.Null[i]:
		case c == secondsToMillis:
			if n > math.MaxInt64/millisPerSecond || n < math.MinInt64/millisPerSecond {
				return i, fault.Data.Errorf("the timestamp of %d seconds is too far from 1970 to be counted in milliseconds (check its unit, or cast the column to int64)", n)
			}
			v.Words[i] = uint64(n * millisPerSecond)
		case n%millisPerDay != 0:
			return i, fault.Data.Errorf("the date64 of %d milliseconds has a time of day (cast the column to a timestamp, or to date32)", n)
		default:
			v.Words[i] = uint64(n / millisPerDay)
		}
	}
	return 0, nil
}
