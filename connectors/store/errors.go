package store

import (
	"fmt"
	"io/fs"
	"time"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// marked is an error that is also a standard one, without its words.
type marked struct {
	error
	mark error
}

func (m marked) Unwrap() []error { return []error{m.error, m.mark} }

func missing(path string) error {
	return marked{fault.Job.Errorf("%s: no such file or folder", path), fs.ErrNotExist}
}

func changed(path string) error {
	return fault.Storage.Errorf("%s: the file changed while the job ran (run it again once the input is complete)", path)
}

func unexpected(path string) error {
	return marked{fault.Storage.Errorf("%s: another writer got there first", path), fs.ErrExist}
}

func emptyFolder(path string) error { return noData(path, "the folder holds") }
func emptyGlob(glob string) error   { return noData(glob, "the glob matches") }

func noData(path, subject string) error {
	return fault.Job.Errorf(`%s: %s no data file (empty files, and names that start with "." or "_", do not count)`, path, subject)
}

func badGlob(glob string) error {
	return fault.Job.Errorf("%s: no such file or folder, and not a valid glob (check its brackets and braces)", glob)
}

// RefusalError is a server's answer that a request failed. It leaves out the
// server's own words, which may repeat keys and signatures.
type RefusalError struct {
	Status   int    // of HTTP
	Code     string // the vendor's name for the error, if any
	NoBucket bool
	Passing  bool // worth another try, whatever the status
	// Expired says that the credentials or the signature are too old.
	Expired bool
	// Unauthenticated says that the server does not know the credentials. If it did before, they count as expired.
	Unauthenticated bool
	RetryAfter      time.Duration // the pause that the server asks for, if any
}

func (r RefusalError) Error() string {
	if !errorCode.MatchString(r.Code) {
		return fmt.Sprintf("HTTP %d", r.Status)
	}
	return fmt.Sprintf("HTTP %d %s", r.Status, r.Code)
}
