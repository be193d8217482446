//go:build !unix

package disk

import "errors"

const (
	likeUnix  = false
	onlyFiles = 0
)

func (*File) tryLock() error { return errors.ErrUnsupported }
