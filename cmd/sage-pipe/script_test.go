package main

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"sage-pipe": main}) }

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "../../testdata/script",
		RequireExplicitExec: true,
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits":   scriptCommand(-1, exits),
			"holds":   scriptCommand(-1, holds),
			"cut":     scriptCommand(1, cut),
			"parquet": scriptCommand(2, writeParquet),
			"arrow":   scriptCommand(2, writeArrowFile),
			"stream":  scriptCommand(2, writeArrowStream),
			"dump":    scriptCommand(1, dump),
		},
	})
}

// scriptCommand adapts a script command that takes the given number of arguments, or with -1 at least one.
func scriptCommand(count int, do func(*testscript.TestScript, []string)) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, negated bool, args []string) {
		if negated || len(args) == 0 || count >= 0 && len(args) != count {
			ts.Fatalf("wrong use of a test command")
		}
		do(ts, args)
	}
}

// exits CODE ARGS... runs sage-pipe, and holds it to what every run promises:
// the exit code, one line of JSON, no scratch left, and after a failure no change to any file.
func exits(ts *testscript.TestScript, args []string) {
	before := snapshot(ts, ts.Getenv("WORK"))
	code := 0
	err := ts.Exec("sage-pipe", args[1:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}

	var summary struct{ Status, Error string }
	line := ts.ReadFile("stdout")
	ts.Check(json.Unmarshal([]byte(line), &summary))
	if failed := code != 0; strings.Count(line, "\n") != 1 || failed != (summary.Status == "error") || failed != (summary.Error != "") {
		ts.Fatalf("wrong summary for exit code %d", code)
	}
	if left := snapshot(ts, ts.Getenv("TMPDIR")); len(left) > 0 {
		ts.Fatalf("scratch left behind: %q", left)
	}
	if after := snapshot(ts, ts.Getenv("WORK")); code != 0 && !slices.Equal(before, after) {
		ts.Fatalf("a failed run changed the files from\n%q to\n%q", before, after)
	}
}

// snapshot lists all below root, files with their times of change.
func snapshot(ts *testscript.TestScript, root string) (names []string) {
	ts.Check(filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
		switch {
		case err != nil || path == root:
		case info.IsDir():
			names = append(names, path)
		default:
			names = append(names, path+" "+info.ModTime().String())
		}
		return err
	}))
	return names
}

// holds FOLDER NAMES... asserts that the folder has these names, and no others.
func holds(ts *testscript.TestScript, args []string) {
	entries, err := os.ReadDir(ts.MkAbs(args[0]))
	ts.Check(err)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	if !slices.Equal(names, args[1:]) {
		ts.Fatalf("%s holds %q", args[0], names)
	}
}

// cut FILE drops the second half of a file.
func cut(ts *testscript.TestScript, args []string) {
	ts.Check(os.Truncate(ts.MkAbs(args[0]), int64(len(ts.ReadFile(args[0]))/2)))
}
