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

func (e *Entry) receiptPath(m *Manifest, plan string) string {
	return e.path(m.Generation + "-" + plan + ".receipt")
}

// PutReceipt records the output, a folder, that has just been published with so many bytes.
func (e *Entry) PutReceipt(ctx context.Context, m *Manifest, r Receipt, output string, bytes int64) error {
	hash, found, err := e.describeOutput(ctx, output)
	if err != nil {
		return err
	}
	if found != bytes {
		return errors.New("the output has changed already")
	}
	r.Output = hash
	return put(ctx, e.Store, e.receiptPath(m, e.Plan), &r)
}

// Receipt returns the plan's receipt, or nil if it has no sound one. It stands if it is for so many
// shards, and the output is still the one published. [Entry.Sweep] then removes the plan's checkpoints.
func (e *Entry) Receipt(ctx context.Context, m *Manifest, shards int, output string) (r *Receipt, stands bool, err error) {
	r = &Receipt{}
	if err := get(ctx, e.Store, e.receiptPath(m, e.Plan), r); isMissing(err) || IsDamage(err) {
		return nil, false, nil
	} else if err != nil {
		return nil, false, err
	}
	hash, _, err := e.describeOutput(ctx, output)
	if err != nil && !isMissing(err) && store.IsURL(output) { // the output's own check explains a local path
		return nil, false, err
	}
	stands = r.Shards == shards && r.Output == hash
	e.published = e.published || stands
	return r, stands, nil
}

// RemoveReceipt forgets a plan's commit, if there was one.
func (e *Entry) RemoveReceipt(ctx context.Context, m *Manifest, plan string) error {
	path := e.receiptPath(m, plan)
	if _, err := e.Store.Stat(ctx, path); isMissing(err) {
		return nil
	}
	return e.Store.Remove(ctx, path)
}

func (e *Entry) describeOutput(ctx context.Context, folder string) (hash string, bytes int64, err error) {
	files, _, err := e.children(ctx, folder)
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
