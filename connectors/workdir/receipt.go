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

func (j *JobFolder) receiptPath(k roundKey) string { return j.path(k.ending() + ".receipt") }

// PutReceipt records that the output, a folder, has just been published. It fails unless the files there add up to bytes.
func (j *JobFolder) PutReceipt(ctx context.Context, m *Manifest, r Receipt, output string, bytes int64) error {
	files, err := j.listOutput(ctx, output)
	if err != nil {
		return err
	}
	for _, file := range files {
		bytes -= file.Size
	}
	if bytes != 0 {
		return errors.New("the output has changed already")
	}
	r.Output = hashOutput(files)
	return put(ctx, j.Store, j.receiptPath(j.keyIn(m)), &r)
}

// Receipt returns the round's receipt, or nil if it has no valid one. It stands if it is for this number
// of shards, and the output is still the one published. [JobFolder.Sweep] then removes the round's checkpoints.
// If a commit has published the output but left only its intent, Receipt writes the receipt for it.
func (j *JobFolder) Receipt(ctx context.Context, m *Manifest, shards int, output string) (r *Receipt, stands bool, err error) {
	key := j.keyIn(m)
	// The intent comes first: it is removed only after the receipt is written.
	announced, err := getSound[intent](ctx, j.Store, j.intentPath(key))
	if err != nil {
		return nil, false, err
	}
	if r, err = getSound[Receipt](ctx, j.Store, j.receiptPath(key)); err != nil || r == nil && announced == nil {
		return nil, false, err
	}
	files, err := j.listOutput(ctx, output)
	if err != nil && !isMissing(err) && store.IsURL(output) { // the output's own check explains a local path
		return nil, false, err
	}
	stands = r != nil && r.Shards == shards && r.Output == hashOutput(files)
	if !stands && announced != nil && announced.Shards == shards {
		if stands, err = j.isFulfilled(ctx, announced, output, files); stands {
			r = &Receipt{Shards: shards, Output: hashOutput(files), Summary: announced.Summary}
			err = put(ctx, j.Store, j.receiptPath(key), r)
		}
		if err != nil {
			return nil, false, err
		}
	}
	if stands {
		j.published = &key
	}
	return r, stands, nil
}

// RemoveReceipt forgets a plan's commit of shards that had no [Round], if there was one.
func (j *JobFolder) RemoveReceipt(ctx context.Context, m *Manifest, plan string) error {
	return j.Store.Remove(ctx, j.receiptPath(unpinned(m.Generation, plan)))
}

// listOutput returns an output's parts and its _SUCCESS, sorted by name.
func (j *JobFolder) listOutput(ctx context.Context, folder string) ([]store.Object, error) {
	files, _, err := j.children(ctx, folder)
	return slices.DeleteFunc(files, func(file store.Object) bool { return strings.HasPrefix(filepath.Base(file.Path), store.WorkPrefix) }), err
}

func hashOutput(files []store.Object) string {
	var lines []string
	for _, file := range files {
		lines = append(lines, fmt.Sprintf("%q %d %q", filepath.Base(file.Path), file.Size, file.Version))
	}
	slices.Sort(lines)
	sum := sha256.Sum256([]byte(strings.Join(lines, "\n")))
	return hex.EncodeToString(sum[:])
}
