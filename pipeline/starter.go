package pipeline

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/jobfile"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/starter"
)

// Starter is what [WriteStarter] wrote.
type Starter struct {
	Status  string `json:"status"`
	Job     string `json:"job"`
	Right   string `json:"right"`             // "left" or "left.T"
	Guessed bool   `json:"guessed"`           // the columns or the header are a guess, to be checked
	Warning string `json:"warning,omitempty"` // what is doubtful in the guess
}

// WriteStarter writes a commented job that multiplies the input, a path or
// glob, by itself or its transpose. It never replaces a file, and leaves none
// that does not pass [Check].
func WriteStarter(ctx context.Context, input, jobPath string, options ...Option) (Starter, error) {
	return WriteStarterWithColumns(ctx, input, Columns{}, jobPath, options...)
}

// WriteStarterWithColumns is [WriteStarter] for a matrix in the given columns. Given none, it picks them.
func WriteStarterWithColumns(ctx context.Context, input string, columns Columns, jobPath string, options ...Option) (Starter, error) {
	d, err := draftStarter(ctx, Matrix{Paths: []string{input}, Columns: columns}, jobPath, options)
	if err == nil {
		err = d.Create(jobPath)
	}
	if err == nil {
		err = checkOrRemove(ctx, jobPath)
	}
	if err != nil {
		return Starter{Status: StatusError}, err
	}
	return Starter{Status: StatusOK, Job: jobPath, Right: d.Right(), Guessed: d.Guessed || d.HeaderGuessed, Warning: d.Warning()}, nil
}

func draftStarter(ctx context.Context, m Matrix, jobPath string, options []Option) (d starter.Draft, err error) {
	if err := starter.CheckPlace(jobPath); err != nil {
		return d, err
	}
	r := rules{new(jobfile.Mistakes)}
	if r.matrix(leftKey, m); r.Err() != nil {
		return d, r.Err()
	}
	s, err := openSession(Engine{}, m.Paths, options)
	if err != nil {
		return d, err
	}
	defer s.Close()
	return starter.NewDraft(ctx, s, m.Paths[0], jobPath, [3]table.Column{table.Column(m.Columns.Row), table.Column(m.Columns.Col), table.Column(m.Columns.Value)})
}

func checkOrRemove(ctx context.Context, path string) error {
	job, err := LoadJob(path)
	if err == nil {
		err = Check(ctx, job)
	}
	if err != nil {
		return errors.Join(fmt.Errorf("no job was written, as it would not pass check: %w", err), os.Remove(path))
	}
	return nil
}
