//go:build !unix

package disk

import "math"

// MostOpenFiles returns how many descriptors the process may hold.
func MostOpenFiles() int64 { return math.MaxInt32 }
