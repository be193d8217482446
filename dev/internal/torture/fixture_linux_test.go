package torture

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/dev/internal/program"
)

// shared is a folder with the program, its job and the inputs.
var shared string

func TestMain(m *testing.M) {
	var err error
	if shared, err = os.MkdirTemp("", "torture"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(shared)
	m.Run()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Right is just too large for the budget, so the job spills. The result is small, and in several files.
const (
	resultRows, inner, resultCols = 96, 1 << 16, 13 * 78

	job = `
left: {path: left.parquet}
right: {path: right.parquet}
output: {path: out, layout: coo, if_exists: overwrite, row_group_size: 64KiB, file_size: 256KiB}
engine: {memory: 128MiB, threads: 2}
`
)

// earlierJob turns the job into the quick one that writes the old output.
func earlierJob() []string {
	return []string{"right.path=" + filepath.Join(shared, "earlier.parquet")}
}

type entry struct {
	Row   int32   `parquet:"row"`
	Col   int32   `parquet:"col"`
	Value float64 `parquet:"value"`
}

// writeMatrix writes random values, one in each stretch of so many columns.
func writeMatrix(name string, rows, cols, stretch int32) error {
	random := rand.New(rand.NewPCG(uint64(rows), uint64(stretch)))
	entries := make([]entry, 0, rows*(cols/stretch))
	for row := range rows {
		for i := range cols / stretch {
			entries = append(entries, entry{row, i*stretch + random.Int32N(stretch), random.Float64()})
		}
	}
	return parquet.WriteFile(filepath.Join(shared, name), entries, parquet.MaxRowsPerRowGroup(1<<19))
}

var prepare = sync.OnceValue(func() error {
	built := make(chan error, 1)
	go func() {
		_, err := program.Build(shared)
		built <- err
	}()
	return errors.Join(
		os.WriteFile(filepath.Join(shared, "job.yaml"), []byte(job), 0o600),
		writeMatrix("left.parquet", resultRows, inner, 32),
		writeMatrix("right.parquet", inner, resultCols, 13),
		writeMatrix("earlier.parquet", inner, resultCols, resultCols),
		<-built,
	)
})

// site is where one test's runs write. It starts with the old output.
type site struct {
	*testing.T
	out, temp, work string // each in a folder of its own; work may be empty
	oldFiles        string
	old             digest
}

func withAndWithoutWorkDir(t *testing.T, test func(s *site)) {
	t.Parallel()
	must(t, prepare())
	for _, name := range []string{"plain", "work_dir"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := &site{T: t, out: filepath.Join(t.TempDir(), "out"), temp: t.TempDir(), oldFiles: t.TempDir()}
			s.start("", earlierJob()...).mustSucceed()
			s.old = s.result()
			must(t, os.CopyFS(s.oldFiles, os.DirFS(s.out)))
			if name == "work_dir" {
				s.work = filepath.Join(t.TempDir(), "work")
			}
			test(s)
		})
	}
}

func (s *site) restoreOld() {
	must(s.T, errors.Join(os.RemoveAll(s.out), os.CopyFS(s.out, os.DirFS(s.oldFiles))))
}

// wantNoLitter allows the output, and in the work_dir what has its final name.
func (s *site) wantNoLitter(alsoNot ...string) {
	s.Helper()
	litter := append(matches(s.temp, "*"), matches(filepath.Dir(s.out), ".*")...)
	for _, pattern := range append(alsoNot, ".*", "*.lease") {
		litter = append(litter, matches(s.work, "*/"+pattern)...)
	}
	if len(litter) > 0 {
		s.Errorf("left behind: %q", litter)
	}
}

func matches(folder, pattern string) []string {
	if folder == "" {
		return nil
	}
	paths, _ := filepath.Glob(filepath.Join(folder, pattern))
	return paths
}

// process is a run of the program.
type process struct {
	*exec.Cmd
	t              *testing.T
	stdout, stderr bytes.Buffer
	ended          chan struct{}
}

// start runs the job with some keys set, and under the options of ulimit if there are any.
func (s *site) start(ulimit string, keys ...string) *process {
	args := []string{filepath.Join(shared, "sage-pipe"), "run", filepath.Join(shared, "job.yaml")}
	if s.work != "" {
		args = append(args, "--set", "engine.work_dir="+s.work)
	}
	for _, key := range append([]string{"output.path=" + s.out, "engine.temp_dir=" + s.temp}, keys...) {
		args = append(args, "--set", key)
	}
	if ulimit != "" {
		args = append([]string{"sh", "-c", fmt.Sprintf(`ulimit %s && exec "$@"`, ulimit), "sh"}, args...)
	}
	p := &process{Cmd: exec.CommandContext(s.Context(), args[0], args[1:]...), t: s.T, ended: make(chan struct{})}
	p.Stdout, p.Stderr = &p.stdout, &p.stderr
	must(s.T, p.Start())
	go func() {
		_ = p.Wait() // the exit code tells
		close(p.ended)
	}()
	return p
}

// exitCode waits, and returns -1 for a process that was killed.
func (p *process) exitCode() int {
	<-p.ended
	return p.ProcessState.ExitCode()
}

type summary struct {
	Panels       int
	SpilledBytes int64 `json:"spilled_bytes"`
}

// mustSucceed also refuses the warning that a stored file was damaged and is made again.
func (p *process) mustSucceed() (s summary) {
	p.t.Helper()
	if code := p.exitCode(); code != 0 || strings.Contains(p.stderr.String(), "again") {
		p.t.Fatalf("exit code %d: %s", code, &p.stderr)
	}
	must(p.t, json.Unmarshal(p.stdout.Bytes(), &s))
	return s
}
