package workdir

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

var (
	// The plan, the number and the run of a turn; of a pin also its generation and its round.
	turnPattern = regexp.MustCompile(`^([0-9a-f]{16})-(0|[1-9]\d{0,17})-([0-9a-f]{16})(?:\.begun|-([0-9a-f]{16})-([0-9a-f]{16})\.pin)$`)
	// The round and the plan.
	endingPattern = regexp.MustCompile(`^([0-9a-f]{16})-([0-9a-f]{16})\.(?:receipt|ran)$`)
)

// roundKey names a round and its files.
type roundKey struct{ generation, plan, id string }

// unpinned returns the key under which a whole run works, and so did shards before there were pins.
func unpinned(generation, plan string) roundKey { return roundKey{generation, plan, generation} }

// work starts the names of the round's checkpoints and parts.
func (k roundKey) work() string {
	if k.id == k.generation {
		return k.generation + "-" + k.plan
	}
	return k.generation + "-" + k.id
}

// ending starts the names of the files which say that the round was published.
func (k roundKey) ending() string { return k.id + "-" + k.plan }

// A turn is one prepare's place among those of its plan. It is stored twice: when it has begun, and with its round as a pin.
// The names hold all that a sweep must know.
type turn struct {
	roundKey
	number int64
	run    string
}

func parseTurn(name string) (t turn, ok bool) {
	match := turnPattern.FindStringSubmatch(name)
	if match == nil {
		return t, false
	}
	number, err := strconv.ParseInt(match[2], 10, 64)
	return turn{roundKey{generation: match[4], plan: match[1], id: match[5]}, number, match[3]}, err == nil
}

func (t turn) pinned() bool { return t.id != "" }

func (t turn) name() string {
	if t.pinned() {
		return fmt.Sprintf("%s-%d-%s-%s-%s.pin", t.plan, t.number, t.run, t.generation, t.id)
	}
	return fmt.Sprintf("%s-%d-%s.begun", t.plan, t.number, t.run)
}

func (t turn) follows(other turn) bool {
	return cmp.Or(cmp.Compare(t.number, other.number), cmp.Compare(t.run, other.run), cmp.Compare(t.id, other.id)) > 0
}

// roundIndex is what one listing of a job folder says of its rounds.
type roundIndex struct {
	names     []string
	prepared  bool            // a prepare that pins has begun, of any plan
	latest    map[string]turn // by plan
	pins      map[string]turn // by plan, the latest that is pinned
	published map[string]bool // by roundKey.ending
	working   map[string]bool // by roundKey.work: there are checkpoints
}

func (j *JobFolder) readRounds(ctx context.Context) (roundIndex, error) {
	files, _, err := j.children(ctx, j.Folder())
	if err != nil {
		return roundIndex{}, j.unusable(err)
	}
	return indexRounds(files), nil
}

func indexRounds(files []store.Object) roundIndex {
	index := roundIndex{latest: map[string]turn{}, pins: map[string]turn{}, published: map[string]bool{}, working: map[string]bool{}}
	for _, file := range files {
		name := filepath.Base(file.Path)
		index.names = append(index.names, name)
		if t, ok := parseTurn(name); ok {
			index.prepared = index.prepared || t.number > 0
			if t.follows(index.latest[t.plan]) {
				index.latest[t.plan] = t
			}
			if t.pinned() && t.follows(index.pins[t.plan]) {
				index.pins[t.plan] = t
			}
		} else if match := endingPattern.FindStringSubmatch(name); match != nil {
			index.published[match[1]+"-"+match[2]] = true
		} else if checkpointPattern.MatchString(name) {
			index.working[workOf(name)] = true
		}
	}
	return index
}

// isOver reports whether a round was published, and no shard has taken it up again since.
func (index roundIndex) isOver(k roundKey) bool {
	return index.published[k.ending()] && !index.working[k.work()]
}

// workOf returns the [roundKey.work] of a checkpoint, a part or an intent, and is empty for another file.
func workOf(name string) string {
	for _, pattern := range []*regexp.Regexp{checkpointPattern, partPattern, intentPattern} {
		if match := pattern.FindStringSubmatch(name); match != nil {
			return match[1] + "-" + match[2]
		}
	}
	return ""
}
