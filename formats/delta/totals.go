package delta

import (
	"bytes"
	"encoding/json"
)

// TotalsBytes is how much of a checksum file [ParseTotals] needs: writers put the totals before any list of files.
const TotalsBytes = 64 << 10

// Totals are the number and the size of a version's live files.
type Totals struct{ Files, Bytes int64 }

// ParseTotals finds the totals in the start of a version's checksum file, if
// they are there. Such a file is optional, so one that is unreadable is no error.
func ParseTotals(start []byte) (_ Totals, ok bool) {
	in := json.NewDecoder(bytes.NewReader(start))
	if first, _ := in.Token(); first != json.Delim('{') {
		return Totals{}, false
	}
	var files, size *int64
	for {
		key, err := in.Token() // before the last number is trusted, as it may be cut short
		if err != nil {
			return Totals{}, false
		}
		if files != nil && size != nil {
			return Totals{*files, *size}, true
		}
		var value any = new(json.RawMessage)
		switch key {
		case "numFiles":
			value = &files
		case "tableSizeBytes":
			value = &size
		}
		if in.Decode(value) != nil {
			return Totals{}, false
		}
	}
}
