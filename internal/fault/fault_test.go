package fault

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
	"testing"
)

func TestKinds(t *testing.T) {
	onPath := func(err error) error { return &fs.PathError{Op: "open", Path: "a", Err: err} }
	for _, c := range []struct {
		err            error
		kind, pathKind Kind
	}{
		{io.EOF, Bug, Bug},
		{fmt.Errorf("left: %w", Data.Errorf("null")), Data, Data},
		{Job.Errorf("outer: %w", Data.Errorf("inner")), Job, Job},
		{Data.Errorf("given: %w", syscall.ENOSPC), Data, Data},
		{errors.Join(io.EOF, Resource.Errorf("full")), Resource, Resource},
		{onPath(syscall.ENOSPC), Resource, Resource},
		{onPath(syscall.EMFILE), Resource, Resource},
		{onPath(fs.ErrNotExist), Storage, Job},
		{onPath(syscall.EROFS), Storage, Job},
		{&os.LinkError{Err: io.EOF}, Storage, Storage},
		{syscall.EIO, Storage, Storage},
	} {
		if KindOf(c.err) != c.kind || OfPath(c.err) != c.pathKind {
			t.Errorf("%v: kinds %d and %d, want %d and %d", c.err, KindOf(c.err), OfPath(c.err), c.kind, c.pathKind)
		}
	}
}

func TestErrorfKeepsTextAndCause(t *testing.T) {
	if err := Data.Errorf("row %d: %w", 3, io.EOF); err.Error() != "row 3: EOF" || !errors.Is(err, io.EOF) {
		t.Errorf("got %v", err)
	}
}
