package disk

import (
	"os/exec"
)

// slowToFree is the size from which closing is left to another process.
const slowToFree = 1 << 30

// Discard closes files that have no name any more, and does not wait long.
//
// Whoever closes such a file last waits while the file system frees its blocks,
// which takes seconds for tens of gigabytes, and a process cannot end before
// that. So a child inherits large files, and ends once we have closed them.
func Discard(files []*File) {
	var size int64
	for _, file := range files {
		if info, err := file.os.Stat(); err == nil && !file.temporary {
			size += info.Size()
		}
	}
	if size >= slowToFree {
		defer bequeath(files)()
	}
	for _, file := range files {
		_ = file.Close() // nobody needs the content
	}
}

// bequeath starts a process that holds the files until release is called, if it can.
func bequeath(files []*File) (release func()) {
	heir := exec.Command("/bin/cat")
	heir.Env, heir.Dir = []string{}, "/"
	for _, file := range files {
		heir.ExtraFiles = append(heir.ExtraFiles, file.os)
	}
	input, err := heir.StdinPipe()
	if err != nil || heir.Start() != nil {
		return func() {}
	}
	return func() {
		_ = input.Close()
		go heir.Wait() //nolint:errcheck // only so that it is no zombie
	}
}
