package parquet

import (
	"encoding/binary"
	"math"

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
