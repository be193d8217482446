package text

import (
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

func TestSniffRefusesUnknownWords(t *testing.T) {
	for want, o := range map[string]Options{
		`left.format is "tsv"`:         {Key: "left", Format: "tsv"},
		`left.encoding must be a name`: {Key: "left", Encoding: "ebcdic"},
		`left.escape is "slash"`:       {Key: "left", Escape: "slash"},
		`left.quote must be`:           {Key: "left", Quote: ";", Delimiter: ";"},
		`left.comment must be`:         {Key: "left", Comment: "# "},
		`left.delimiter must be`:       {Key: "left", Delimiter: "comma"},
		`left.decimal is "comma"`:      {Key: "left", Decimal: "comma"},
		`left.id_type is "int"`:        {Key: "left", IDType: "int"},
	} {
		set, in := &Set{Options: o}, strings.NewReader("1,2\n")
		for file := range 2 {
			_, err := set.Sniff(t.Context(), "", in, in.Size(), ledger)
			if fault.KindOf(err) != fault.Job || !strings.Contains(err.Error(), want) {
				t.Errorf("file %d: got %v, want %s", file, err, want)
			}
		}
	}
}
