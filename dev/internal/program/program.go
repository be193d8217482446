// Package program builds the sage-pipe command for tests that run it as a user does.
package program

import (
	"fmt"
	"io/fs"
	"os/exec"
	"path/filepath"
)

// root is the repository, as seen from a test in a package next to this one.
const root = "../../.."

// Build compiles the command into a folder, and returns its path.
func Build(folder string) (string, error) {
	// Go's test cache learns from this walk that the test's result depends on the command's sources.
	for _, sources := range []string{"cmd", "connectors", "engine", "formats", "internal", "pipeline"} {
		if err := filepath.WalkDir(filepath.Join(root, sources), func(_ string, _ fs.DirEntry, err error) error { return err }); err != nil {
			return "", err
		}
	}
	path := filepath.Join(folder, "sage-pipe")
	// Without debugging information, linking takes less time.
	if output, err := exec.Command("go", "build", "-ldflags=-s -w", "-o", path, root+"/cmd/sage-pipe").CombinedOutput(); err != nil {
		return "", fmt.Errorf("building sage-pipe: %w\n%s", err, output)
	}
	return path, nil
}
