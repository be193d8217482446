package text

import (
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

func TestSniffRefusesUnknownWords(t *testing.T) {
	for want, o := range map[string]Options{
		`left.format is "tsv"`:      {Key: "left", Format: "tsv"},
		`left.encoding is "latin1"`: {Key: "left", Encoding: "latin1"},
		`left.decimal is "comma"`:   {Key: "left", Decimal: "comma"},
		`left.id_type is "int"`:     {Key: "left", IDType: "int"},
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
