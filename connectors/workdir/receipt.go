package workdir

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

// Receipt records that shards were published, so that their commit can be repeated.
type Receipt struct {
	Shards  int             `json:"shards"`
	Output  string          `json:"output"` // a hash of its files' names, sizes and versions
	Summary json.RawMessage `json:"summary"`
}

func (*Receipt) kind() string  { return "receipt" }
func (r *Receipt) valid() bool { return r.Shards > 0 && r.Output != "" }

func (j *JobFolder) receiptPath(m *Manifest, plan string) string {
	return j.path(m.Generation + "-" + plan + ".receipt")
}

// PutReceipt records that the output, a folder, has just been published. It fails unless the files there add up to bytes.
func (j *JobFolder) PutReceipt(ctx context.Context, m *Manifest, r Receipt, output string, bytes int64) error {
	hash, found, err := j.describeOutput(ctx, output)
	if err != nil {
		return err
	}
	if found != bytes {
		return errors.New("the output has changed already")
	}
	r.Output = hash
	return put(ctx, j.Store, j.receiptPath(m, j.Plan), &r)
}

// Receipt returns the plan's receipt, or nil if it has no valid one. It stands if it is for this number
// of shards, and the output is still the one published. [JobFolder.Sweep] then removes the plan's checkpoints.
func (j *JobFolder) Receipt(ctx context.Context, m *Manifest, shards int, output string) (r *Receipt, stands bool, err error) {
	r = &Receipt{}
	if err := get(ctx, j.Store, j.receiptPath(m, j.Plan), r); isMissing(err) || IsDamage(err) {
		return nil, false, nil
	} else if err != nil {
		return nil, false, err
	}
	hash, _, err := j.describeOutput(ctx, output)
	if err != nil && !isMissing(err) && store.IsURL(output) { // the output's own check explains a local path
		return nil, false, err
	}
	stands = r.Shards == shards && r.Output == hash
	j.published = j.published || stands
	return r, stands, nil
}

// RemoveReceipt forgets a plan's commit, if there was one.
func (j *JobFolder) RemoveReceipt(ctx context.Context, m *Manifest, plan string) error {
	path := j.receiptPath(m, plan)
	if _, err := j.Store.Stat(ctx, path); isMissing(err) {
		return nil
	}
	return j.Store.Remove(ctx, path)
}

func (j *JobFolder) describeOutput(ctx context.Context, folder string) (hash string, bytes int64, err error) {
	files, _, err := j.children(ctx, folder)
	if err != nil {
		return "", 0, err
	}
	var lines []string
	for _, file := range files {
		if name := filepath.Base(file.Path); !strings.HasPrefix(name, store.WorkPrefix) {
			lines, bytes = append(lines, fmt.Sprintf("%q %d %q", name, file.Size, file.Version)), bytes+file.Size
		}
	}
	slices.Sort(lines)
	sum := sha256.Sum256([]byte(strings.Join(lines, "\n")))
	return hex.EncodeToString(sum[:]), bytes, nil
}
