package pipeline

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
)

// Starter is what [WriteStarter] wrote.
type Starter struct {
	Status  string `json:"status"`
	Job     string `json:"job"`
	Right   string `json:"right"`   // "left" or "left.T"
	Guessed bool   `json:"guessed"` // the columns or the header are a guess, to be checked
}

// WriteStarter writes a commented job that multiplies the input, a path or
// glob, by itself or its transpose. It never replaces a file, and leaves none
// that does not pass [Check].
func WriteStarter(ctx context.Context, input, jobPath string, options ...Option) (Starter, error) {
	d, err := newDraft(ctx, input, jobPath, options)
	if err == nil {
		err = createJob(ctx, jobPath, d.text())
	}
	if err != nil {
		return Starter{Status: StatusError}, err
	}
	return Starter{Status: StatusOK, Job: jobPath, Right: d.right(), Guessed: d.Guessed || d.HeaderGuessed}, nil
}

// draft is what a starter job says. Its paths are as seen from the job's folder.
type draft struct {
	table.Proposal
	input, output string
}

func newDraft(ctx context.Context, input, jobPath string, options []Option) (d draft, err error) {
	switch _, err := os.Lstat(jobPath); {
	case err == nil:
		return d, fault.Job.Errorf("%s already exists (remove it, or give the job another name)", jobPath)
	case jobPath == "" || store.IsURL(jobPath):
		return d, fault.Job.Errorf("a job is a local file, not %q (give a name such as job.yaml)", jobPath)
	}
	folder := filepath.Dir(jobPath)
	if _, err := os.Stat(folder); err != nil {
		return d, unwritableJob(jobPath, err)
	}
	r := newRun(Job{Left: Matrix{Paths: []string{input}}, Right: Matrix{Ref: leftKey}, Output: Output{Path: starterOutput}}, options)
	err = r.within(func() (err error) {
		if d.Proposal, err = table.Propose(ctx, r.env, table.Spec{Key: leftKey, Paths: []string{input}, Source: r.store}); err != nil {
			return err
		}
		d.output, err = r.freeOutput(ctx, input, folder)
		return err
	})
	if err != nil {
		return d, err
	}
	if d.input, err = jobfile.PatternFrom(folder, input); err != nil {
		return d, unwritableJob(jobPath, err)
	}
	if !utf8.ValidString(d.input) {
		return d, fault.Job.Errorf("a job cannot name %q, which is not UTF-8 (rename it)", d.input)
	}
	return d, nil
}

const starterOutput = "product"

// freeOutput returns a name in the job's folder that nothing has yet, and that the input does not take in.
func (r *run) freeOutput(ctx context.Context, input, folder string) (string, error) {
	name := starterOutput
	for n := 2; ; n++ {
		if _, err := os.Lstat(filepath.Join(folder, name)); err != nil {
			break
		}
		name = fmt.Sprintf("%s-%d", starterOutput, n)
	}
	r.job.Output.Path = filepath.Join(folder, name)
	if _, err := dataset.Check(ctx, r.output(nil)); err != nil {
		return "", err
	}
	if _, err := dataset.Check(ctx, r.output([]string{input})); err != nil {
		return "", fault.Job.Errorf("a job in the folder %q would be among the files of its input %q (name a job file outside it, or the input's files by a narrower glob)", folder, input)
	}
	return name, nil
}

func createJob(ctx context.Context, path, text string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return unwritableJob(path, err)
	}
	_, err = file.WriteString(text)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(unwritableJob(path, err), os.Remove(path))
	}
	job, err := LoadJob(path)
	if err == nil {
		err = Check(ctx, job)
	}
	if err != nil {
		return errors.Join(fmt.Errorf("no job was written, as it would not pass check: %w", err), os.Remove(path))
	}
	return nil
}

func unwritableJob(path string, err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		err = failure.Err
	}
	return fault.OfPath(err).Errorf("cannot write the job %s: %w", path, err)
}
