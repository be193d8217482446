package scratch

import (
	"os"
	"runtime"
)

// Windows cannot remove a file that is open.
const removeWhileOpen = runtime.GOOS != "windows"

func createNameless(dir string) (*os.File, error) {
	file, err := os.CreateTemp(dir, "sage-pipe-scratch-")
	if err != nil || !removeWhileOpen {
		return file, err
	}
	if err := os.Remove(file.Name()); err != nil {
		discard(file)
		return nil, err
	}
	return file, nil
}

// discard ignores errors: nobody needs the content any more.
func discard(file *os.File) {
	_ = file.Close()
	if !removeWhileOpen {
		_ = os.Remove(file.Name())
	}
}
