package workdir

import (
	"context"
	"errors"
	"fmt"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

// Round is the inputs that a prepare has pinned for the shards of one plan.
type Round struct {
	Manifest  *Manifest
	Costs     Profile // of the rows, in place of their products; nil unless the product is pruned
	Replaced  bool    // an earlier round of the plan was given up for it
	Published bool    // so its block files may be gone

	roundKey
}

// pinRecord is the content of a pin.
type pinRecord struct {
	Manifest *Manifest `json:"manifest"`
	Costs    Profile   `json:"costs,omitempty"`
	Replaced bool      `json:"replaced,omitempty"`
}

func (*pinRecord) kind() string { return "pin" }

func (p *pinRecord) valid() bool {
	return p.Manifest != nil && p.Manifest.valid() && p.Costs.covers(p.Manifest.Rows.Len)
}

// Join returns the plan's current round, or nil if its last prepare has not succeeded.
// From then on, the job folder's checkpoints and receipt are that round's.
func (j *JobFolder) Join(ctx context.Context) (round *Round, err error) {
	index, err := j.readRounds(ctx)
	if err != nil {
		return nil, err
	}
	switch latest := index.latest[j.Plan]; {
	case latest.pinned():
		round, err = j.readPin(ctx, latest)
	case !index.prepared:
		round, err = j.unpinnedRound(ctx)
	}
	if round != nil {
		j.round, round.Published = &round.roundKey, index.published[round.ending()]
	}
	return round, err
}

// IsCurrent reports whether no other round of the plan has been pinned since this one.
func (j *JobFolder) IsCurrent(ctx context.Context, r *Round) (bool, error) {
	index, err := j.readRounds(ctx)
	pin, found := index.pins[j.Plan]
	return !found || pin.roundKey == r.roundKey, err
}

func (j *JobFolder) readPin(ctx context.Context, t turn) (*Round, error) {
	var p pinRecord
	path := j.path(t.name())
	if err := get(ctx, j.Store, path, &p); isMissing(err) {
		return nil, damaged(path, "it is missing")
	} else if err != nil {
		return nil, err
	}
	if p.Manifest.Generation != t.generation {
		return nil, damaged(path, "it describes other block files")
	}
	return &Round{Manifest: p.Manifest, Costs: p.Costs, Replaced: p.Replaced, roundKey: t.roundKey}, nil
}

// Preparation is a prepare under way. Until it is pinned, the plan has no round.
type Preparation struct {
	// Open is the plan's last round, unless that was published. If the inputs are the same, it can go on.
	Open *Round

	folder *JobFolder
	turn   turn
}

// Begin suspends the plan's round. Call it before any look at the inputs, so that no failure leaves the old ones in force.
func (j *JobFolder) Begin(ctx context.Context) (*Preparation, error) {
	if err := j.pinBegunRounds(ctx); err != nil {
		return nil, err
	}
	index, err := j.readRounds(ctx)
	if err != nil {
		return nil, err
	}
	p := &Preparation{folder: j, turn: turn{roundKey: roundKey{plan: j.Plan}, number: index.latest[j.Plan].number + 1, run: newID()}}
	if _, err := j.Store.Put(ctx, j.path(p.turn.name()), nil, store.Expect{}); err != nil {
		return nil, j.unusable(err)
	}
	if index, err = j.readRounds(ctx); err != nil { // a rival may have pinned a round meanwhile
		return nil, err
	}
	if last, found := index.pins[j.Plan]; found && !index.published[last.ending()] {
		if p.Open, err = j.readPin(ctx, last); err != nil && !IsDamage(err) {
			return nil, err
		}
	}
	return p, nil
}

// Pin gives the plan a round of that generation. It is overtaken, and has no effect, if a later prepare of the plan has begun.
// A round that goes on keeps its costs, since its finished slices were cut by them.
func (p *Preparation) Pin(ctx context.Context, m *Manifest, costs Profile) (overtaken bool, err error) {
	j, t, pin := p.folder, p.turn, pinRecord{Manifest: m, Costs: costs, Replaced: p.Open != nil}
	t.generation, t.id = m.Generation, newID()
	if p.Open != nil && p.Open.generation == m.Generation {
		t.id, pin.Costs, pin.Replaced = p.Open.id, p.Open.Costs, p.Open.Replaced
	}
	if err := put(ctx, j.Store, j.path(t.name()), &pin); err != nil {
		return false, fmt.Errorf("cannot pin the inputs in engine.work_dir: %w", err)
	}
	index, err := j.readRounds(ctx)
	return index.latest[j.Plan].run != t.run, err
}

// releaseRound notes that a whole run has published what the plan's round was prepared for, so that it need not keep its block files.
func (j *JobFolder) releaseRound(ctx context.Context, generation string) error {
	index, err := j.readRounds(ctx)
	if pin := index.latest[j.Plan]; pin.generation == generation && !index.published[pin.ending()] {
		_, err = j.Store.Put(ctx, j.path(pin.ending()+".ran"), nil, store.Expect{})
	}
	return err
}

// unpinnedRound returns the round that a release without pins may have prepared: that of the manifest, if such a release wrote it.
func (j *JobFolder) unpinnedRound(ctx context.Context) (*Round, error) {
	m, err := j.Manifest(ctx)
	if m == nil || m.NeedsPin {
		return nil, err
	}
	return &Round{Manifest: m, Replaced: m.Rebuilt, roundKey: unpinned(m.Generation, j.Plan)}, nil
}

// pinBegunRounds pins each unpinned round of which a shard has left a trace, before a first prepare or a new manifest ends the others.
// Its pins have the number 0, and end no round, so it may be cut short and done again.
func (j *JobFolder) pinBegunRounds(ctx context.Context) error {
	m, err := getSound[Manifest](ctx, j.Store, j.path(manifestName))
	if err != nil || m == nil || m.NeedsPin {
		return err
	}
	index, err := j.readRounds(ctx)
	if err != nil || index.prepared {
		return err
	}
	begun := map[string]bool{}
	for _, name := range index.names {
		if match := endingPattern.FindStringSubmatch(name); match != nil && match[1] == m.Generation {
			begun[match[2]] = true
		} else if match := checkpointPattern.FindStringSubmatch(name); match != nil && match[1] == m.Generation && !begun[match[2]] {
			c, err := getSound[Checkpoint](ctx, j.Store, j.path(name))
			if err != nil {
				return err
			}
			if c != nil && c.Shards > 0 {
				begun[match[2]] = true
			}
		}
	}
	for plan := range begun {
		if index.latest[plan].pinned() {
			continue
		}
		t := turn{roundKey: unpinned(m.Generation, plan), run: m.Generation}
		err = errors.Join(err, put(ctx, j.Store, j.path(t.name()), &pinRecord{Manifest: m, Replaced: m.Rebuilt}))
	}
	return err
}
