// Package starter writes a first job for a table: commented, and with its columns picked.
package starter

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"unicode/utf8"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/jobfile"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// CheckPlace refuses a path at which no new job file can be written.
func CheckPlace(jobPath string) error {
	switch _, err := os.Lstat(jobPath); {
	case err == nil:
		return fault.Job.Errorf("%s already exists (remove it, or give the job another name)", jobPath)
	case jobPath == "" || store.IsURL(jobPath):
		return fault.Job.Errorf("a job is a local file, not %q (give a name such as job.yaml)", jobPath)
	}
	if _, err := os.Stat(filepath.Dir(jobPath)); err != nil {
		return unwritableJob(jobPath, err)
	}
	return nil
}

// NewDraft looks at the input, a path or glob, for a job that is to be written at jobPath.
// The row, col and value are guessed unless they are given.
func NewDraft(ctx context.Context, s *session.Session, input, jobPath string, given [3]table.Column) (d Draft, err error) {
	s.Stage("open")
	folder := filepath.Dir(jobPath)
	d.Given = given
	spec := table.Spec{Key: "left", Paths: []string{input}, Source: s.Store, Row: given[0], Col: given[1], Value: given[2]}
	if d.Proposal, err = table.Propose(ctx, s.Env, spec); err != nil {
		return d, err
	}
	if d.Output, err = freeOutput(ctx, s.Store, input, folder); err != nil {
		return d, err
	}
	if d.Input, err = jobfile.PatternFrom(folder, input); err != nil {
		return d, unwritableJob(jobPath, err)
	}
	if !utf8.ValidString(d.Input) {
		return d, fault.Job.Errorf("a job cannot name %q, which is not UTF-8 (rename it)", d.Input)
	}
	return d, nil
}

const outputName = "product"

// freeOutput returns a name in the job's folder that nothing has yet, and that the input does not take in.
func freeOutput(ctx context.Context, in store.Store, input, folder string) (string, error) {
	name := outputName
	for n := 2; ; n++ {
		if _, err := os.Lstat(filepath.Join(folder, name)); err != nil {
			break
		}
		name = fmt.Sprintf("%s-%d", outputName, n)
	}
	output := dataset.Options{Store: in, Path: filepath.Join(folder, name)}
	if _, err := dataset.Check(ctx, output); err != nil {
		return "", err
	}
	output.Inputs = []string{input}
	if _, err := dataset.Check(ctx, output); err != nil {
		return "", fault.Job.Errorf("a job in the folder %q would be among the files of its input %q (name a job file outside it, or the input's files by a narrower glob)", folder, input)
	}
	return name, nil
}

func unwritableJob(path string, err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		err = failure.Err
	}
	return fault.OfPath(err).Errorf("cannot write the job %s: %w", path, err)
}
