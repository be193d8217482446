package partition

import "testing"

func TestSpellingsOfOneValueHaveOneMeaning(t *testing.T) {
	for text, want := range map[Value]string{"00": "0", "-010": "-10", "100.0": "100", "1.50": "1.5", "0.05": "0.05", "TRUE": "true", "0x1": "0x1"} {
		if got := text.Meaning(); got != want {
			t.Errorf("%s means %s", text, got)
		}
	}
}
