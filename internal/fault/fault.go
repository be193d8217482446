// Package fault sorts errors by who can mend them, which decides the exit code.
package fault

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
)

// Kind is a class of failure.
type Kind int

// The kinds of failure.
const (
	Bug      Kind = iota // ours
	Job                  // the job or the command line is wrong
	Data                 // an input's content is wrong
	Resource             // out of disk, scratch or memory budget
	Storage              // storage failed, and running again may work
)

type classified struct {
	error
	kind Kind
}

func (c classified) Unwrap() error { return c.error }

// Errorf formats an error of this kind, as [fmt.Errorf] does.
func (k Kind) Errorf(format string, args ...any) error {
	return classified{fmt.Errorf(format, args...), k}
}

// KindOf returns the outermost kind in err's chain. An error of the operating
// system that was given none is Resource or Storage; anything else is a Bug.
func KindOf(err error) Kind {
	if c, ok := errors.AsType[classified](err); ok {
		return c.kind
	}
	for _, exhausted := range []error{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG, syscall.EMFILE, syscall.ENFILE, syscall.ENOMEM} {
		if errors.Is(err, exhausted) {
			return Resource
		}
	}
	if errors.As(err, new(*fs.PathError)) || errors.As(err, new(*os.LinkError)) || errors.As(err, new(syscall.Errno)) {
		return Storage
	}
	return Bug
}

// OfPath is [KindOf] for a failure to write where the job says: if the path
// can never work, the job is wrong.
func OfPath(err error) Kind {
	for _, lasting := range []error{fs.ErrNotExist, fs.ErrPermission, syscall.EROFS, syscall.ENOTDIR} {
		if errors.Is(err, lasting) {
			return Job
		}
	}
	return KindOf(err)
}
