package publish

import (
	"context"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const signature = "ours "

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantRefusal(t *testing.T, err error, words string) {
	t.Helper()
	if fault.KindOf(err) != fault.Job || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want a job error with %q", err, words)
	}
}

func options(path, ifExists string) Options {
	return Options{
		Path: path, IfExists: ifExists, Suffix: ".csv", SingleFile: strings.HasSuffix(path, ".csv"),
		IsOurs: func(_ string, file io.ReaderAt, size int64) (bool, error) {
			start, err := io.ReadAll(io.NewSectionReader(file, 0, min(size, int64(len(signature)))))
			return string(start) == signature, err
		},
	}
}

// result is the contents of an output's files.
type result []string

// newResult returns files that no other run has. The first takes an upload of several parts.
func newResult(run string, files int) (r result) {
	for i := range files {
		r = append(r, fmt.Sprint(signature, run, i))
	}
	r[0] += strings.Repeat(".", 70<<10)
	return r
}

// at returns the files that the result is published as.
func (r result) at(path string) map[string]string {
	if strings.HasSuffix(path, ".csv") {
		return map[string]string{path: r[0]}
	}
	files := map[string]string{path + "/_SUCCESS": ""}
	for i, content := range r {
		files[fmt.Sprintf("%s/part-%05d.csv", path, i)] = content
	}
	return files
}

func (r result) writeTo(s Stage) error {
	for _, content := range r {
		file, err := s.Create()
		if err != nil {
			return err
		}
		if err = file.WriteParts([][]byte{[]byte(content[:2]), []byte(content[2:])}); err == nil {
			err = file.Commit()
		}
		if err != nil {
			file.Abandon()
			return err
		}
	}
	return nil
}

func (r result) publish(ctx context.Context, o Options) (skipped bool, err error) {
	if skip, err := Check(ctx, o); skip || err != nil {
		return skip, err
	}
	s, err := Begin(ctx, o, 0)
	if err != nil {
		return false, err
	}
	defer s.Close()
	if err := r.writeTo(s); err != nil {
		return false, err
	}
	return s.Publish(ctx)
}

func (r result) mustPublish(t *testing.T, o Options) {
	t.Helper()
	if skipped, err := r.publish(t.Context(), o); skipped || err != nil {
		t.Fatalf("skipped %v, error %v", skipped, err)
	}
}
