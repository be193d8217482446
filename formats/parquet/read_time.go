package parquet

import (
	"encoding/binary"
	"math"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/metadata"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const (
	int96Bytes     = 12
	epochJulianDay = 2_440_588 // 1970-01-01
	microsPerDay   = 86_400_000_000
)

// parseInt96 returns the microseconds since 1970 of a timestamp that is stored as
// nanoseconds and a Julian day. Nanoseconds in 64 bits would span only the years 1677 to 2262.
func parseInt96(value []byte) (int64, error) {
	nanos := int64(binary.LittleEndian.Uint64(value)) // some writers count back from the next midnight
	day := int64(int32(binary.LittleEndian.Uint32(value[8:]))) - epochJulianDay
	switch micros := nanos / 1000; {
	case max(micros, -micros) > microsPerDay || max(day, -day) >= math.MaxInt64/microsPerDay:
		return 0, fault.Data.Errorf("an INT96 timestamp is out of range")
	case nanos%1000 != 0:
		return 0, fault.Data.Errorf("an INT96 timestamp has a fraction of a microsecond, so the column needs to be stored as INT64 nanoseconds")
	default:
		return day*microsPerDay + micros, nil
	}
}

// markJulian finds the columns that Spark wrote by its old calendar. Its local times never were.
func (f *inputFile) markJulian(footer *metadata.Footer) {
	for i, field := range f.fields {
		if leaf := &f.leaves[i]; leaf.int96 {
			leaf.julian = footer.JulianInt96
		} else {
			leaf.julian = footer.JulianTimes && (field.Type == column.Date || field.Type.IsInstant())
		}
	}
}

// checkGregorian refuses the values that Spark's old calendar shifts by days, or by the odd offsets of early time zones.
func checkGregorian(kind column.Type, words []uint64) error {
	const firstGregorianDay, secondsAt1900 = -141_427, -2_208_988_800
	least, what := int64(firstGregorianDay), "a date before 1582-10-15"
	if kind != column.Date {
		least, what = secondsAt1900*kind.PerSecond(), "a timestamp before 1900"
	}
	for _, word := range words {
		if int64(word) < least {
			return fault.Data.Errorf("%s is in Spark's legacy calendar, and needs its rebase modes for writing set to CORRECTED", what)
		}
	}
	return nil
}
