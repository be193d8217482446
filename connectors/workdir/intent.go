package workdir

import (
	"context"
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

const successName = "_SUCCESS"

// An intent describes the output that a commit is about to publish. By it a later
// commit knows that output for the round's own, if the first is killed before its receipt.
type intent struct {
	Shards   int             `json:"shards"`
	Summary  json.RawMessage `json:"summary"`
	Replaces string          `json:"replaces,omitempty"` // the stamp of the output before
	Sizes    []int64         `json:"sizes"`              // of the parts
	CRCs     []uint32        `json:"crcs,omitempty"`     // none for the one part of an empty result
}

func (*intent) kind() string { return "intent" }
func (i *intent) valid() bool {
	return len(i.Sizes) == len(i.CRCs) || len(i.Sizes) == 1 && len(i.CRCs) == 0
}

func (j *JobFolder) intentPath(k roundKey) string { return j.path(k.work() + ".intent") }

// Announce records that the checkpoints are about to become the output, and that r will be their receipt.
// If they have no files, the output will be one part of that many bytes. Call it under the output's lock.
func (j *JobFolder) Announce(ctx context.Context, m *Manifest, r Receipt, output string, checkpoints []*Checkpoint, bytes int64) error {
	before, err := j.listOutput(ctx, output)
	if err != nil && !isMissing(err) {
		return err
	}
	i := &intent{Shards: r.Shards, Summary: r.Summary, Replaces: successStamp(before)}
	for _, c := range checkpoints {
		for _, f := range c.Files {
			i.Sizes, i.CRCs = append(i.Sizes, f.Size), append(i.CRCs, f.CRC)
		}
	}
	if i.Sizes == nil {
		i.Sizes = []int64{bytes}
	}
	if err := put(ctx, j.Store, j.intentPath(j.keyIn(m)), i); err != nil {
		return fmt.Errorf("cannot record the commit in engine.work_dir: %w", err)
	}
	return nil
}

// successStamp tells one publishing of an output from another, even of the same content. It is empty if the output is not complete.
func successStamp(files []store.Object) string {
	if at := slices.IndexFunc(files, isSuccess); at >= 0 {
		return fmt.Sprint(files[at].Version, " ", files[at].Modified.UnixNano())
	}
	return ""
}

func isSuccess(file store.Object) bool { return filepath.Base(file.Path) == successName }

// isFulfilled reports whether the listed files of the output were published after the intent, and are what it describes.
func (j *JobFolder) isFulfilled(ctx context.Context, i *intent, output string, files []store.Object) (bool, error) {
	stamp, parts := successStamp(files), slices.DeleteFunc(slices.Clone(files), isSuccess)
	if stamp == "" || stamp == i.Replaces || !slices.EqualFunc(parts, i.Sizes, func(part store.Object, size int64) bool { return part.Size == size }) {
		return false, nil
	}
	var failure error
	for at, want := range i.CRCs {
		var crc uint32
		if crc, failure = j.checksum(ctx, parts[at]); failure != nil {
			break
		} else if crc != want {
			return false, nil
		}
	}
	// The first listing may span a swap, which also explains a failed read.
	after, err := j.listOutput(ctx, output)
	if err != nil || successStamp(after) != stamp || hashOutput(after) != hashOutput(files) {
		return false, err
	}
	return failure == nil, failure
}
