package process

import (
	"os"
	"os/exec"
	"testing"
)

func TestHostKeepsItsStoredSpelling(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "sh", "-c",
		`printf '%s %s %s' "$(uname -n)" "$(cat /proc/sys/kernel/random/boot_id)" "$(readlink /proc/self/ns/pid)"`).Output()
	if want := string(out); err != nil || Host() != want || UniqueHost() != want {
		t.Errorf("got %q and %q, want %q (%v)", Host(), UniqueHost(), want, err)
	}
}

func TestOnlyAProcessOfThisHostIsKnownToHaveEnded(t *testing.T) {
	child := exec.CommandContext(t.Context(), "true")
	if err := child.Run(); err != nil {
		t.Fatal(err)
	}
	gone := child.Process.Pid
	for _, c := range []struct {
		host string
		id   int
		want bool
	}{
		{Host(), gone, true}, {Host(), os.Getpid(), false}, {Host(), 0, false}, {Host(), -gone, false},
		{"", gone, false}, {"elsewhere", gone, false},
	} {
		if got := HasEnded(c.host, c.id); got != c.want {
			t.Errorf("process %d of %q: got %v", c.id, c.host, got)
		}
	}
}
