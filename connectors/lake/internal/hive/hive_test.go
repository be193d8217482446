package hive

import "testing"

func TestOnlyWholeEscapesAreDecoded(t *testing.T) {
	if got := unescape("a%2Fb+%zz%2541%4"); got != "a/b+%zz%41%4" {
		t.Error(got)
	}
}
