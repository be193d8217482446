package workdir

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

// Checkpoint records the finished output files of a range of left's row ordinals.
type Checkpoint struct {
	Plan  string `json:"plan"` // the generation, a hyphen, and the id of its [Round] or else [Options.Plan]
	First int64  `json:"first"`
	Next  int64  `json:"next"`
	Files []File `json:"files"` // in row order; none if the rows have no entries
	Counts
}

// Counts describe the work behind a checkpoint.
type Counts struct {
	Rows         int64 `json:"rows"`
	Entries      int64 `json:"entries"`
	Products     int64 `json:"products"`
	Panels       int   `json:"panels"`
	SpilledBytes int64 `json:"spilled_bytes"`
	Shards       int   `json:"shards,omitempty"` // the number of shards, if a shard did the work
	Pruned       bool  `json:"pruned,omitempty"`
	Unformed     int64 `json:"unformed,omitempty"` // the products less those that were formed
}

func (*Checkpoint) kind() string { return "checkpoint" }

func (c *Checkpoint) valid() bool {
	return 0 <= c.First && c.First <= c.Next && (len(c.Files) > 0) == (c.Entries > 0) &&
		!slices.ContainsFunc(c.Files, func(f File) bool { return !partPattern.MatchString(f.Name) })
}

func (c *Checkpoint) name() string {
	return fmt.Sprintf("%s-%d-%d.checkpoint", c.Plan, c.First, c.Next)
}

func (g *Generation) newCheckpoint(first, next int64) *Checkpoint {
	return &Checkpoint{Plan: g.folder.keyIn(g.Manifest).work(), First: first, Next: next}
}

// Finished returns the checkpoint of a range of rows, with its files verified, or nil if there is none.
func (g *Generation) Finished(ctx context.Context, first, next int64) (*Checkpoint, error) {
	j, name := g.folder, g.newCheckpoint(first, next).name()
	c := &Checkpoint{}
	switch err := get(ctx, j.Store, j.path(name), c); {
	case isMissing(err):
		return nil, nil //nolint:nilnil // having none is no failure
	case err != nil:
		return nil, err
	case c.name() != name:
		return nil, damaged(j.path(name), "it describes other rows")
	}
	files := make([]*File, len(c.Files))
	for i := range files {
		files[i] = &c.Files[i]
	}
	if err := j.check(ctx, files, false); err != nil {
		return nil, err
	}
	return c, nil
}

// OtherCheckpoints looks at the generation's checkpoints besides the known ones, to explain why some
// are missing. Shards is the number of shards that one of this plan was made for, or 0. OtherPlan says that
// a job with other multiply or output keys made some.
func (g *Generation) OtherCheckpoints(ctx context.Context, known []*Checkpoint) (shards int, otherPlan bool) {
	j, names := g.folder, map[string]bool{}
	for _, c := range known {
		if c != nil {
			names[c.name()] = true
		}
	}
	files, _, _ := j.children(ctx, j.Folder()) // only for a hint
	for _, file := range files {
		var c Checkpoint
		switch match := checkpointPattern.FindStringSubmatch(filepath.Base(file.Path)); {
		case match == nil || match[1] != g.Manifest.Generation || names[match[0]]:
		case workOf(match[0]) != j.keyIn(g.Manifest).work():
			otherPlan = true
		case shards == 0 && get(ctx, j.Store, file.Path, &c) == nil:
			shards = c.Shards
		}
	}
	return shards, otherPlan
}

// Publish passes the files of checkpoints, given in row order, to a function that
// makes them the output. After that, [JobFolder.Sweep] removes them. If it fails because a file has
// gone, the error is a [DamageError].
func (g *Generation) Publish(ctx context.Context, checkpoints []*Checkpoint, publish func([]store.Object) error) error {
	j := g.folder
	var files []File
	var objects []store.Object
	for _, c := range checkpoints {
		for _, f := range c.Files {
			files, objects = append(files, f), append(objects, store.Object{Path: j.path(f.Name), Size: f.Size, Version: f.Version})
		}
	}
	failure := publish(objects)
	if failure == nil {
		j.published = new(j.keyIn(g.Manifest))
		return nil
	}
	for _, f := range files {
		switch now, err := j.find(ctx, f); {
		case IsDamage(err):
			return err
		case err != nil:
			return failure
		case now.Version != f.Version:
			return damaged(now.Path, "it has changed")
		}
	}
	return failure
}
