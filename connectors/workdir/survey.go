package workdir

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/process"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// survey is what a listing shows of one job folder.
type survey struct {
	files     []store.Object // those that sage-pipe wrote, except live leases
	rounds    roundIndex
	livePlans []string // one for each other run that is under way
	lastUse   time.Time

	generation string // the manifest's
	wantedPlan string // this run's plan, if the folder is its own; that plan's round and checkpoints never expire
	doneWork   string // the [roundKey.work] that this run knows to be published, and no other needs
}

func (w sweeper) survey(ctx context.Context, folder string) (s survey, err error) {
	files, _, err := w.children(ctx, folder)
	for _, file := range files {
		name := filepath.Base(file.Path)
		if !isOurs(name) || name == filepath.Base(w.lease.path) {
			continue
		}
		if file.Modified.After(s.lastUse) {
			s.lastUse = file.Modified
		}
		if leasePattern.MatchString(name) {
			if plan, live := w.readLease(ctx, file); live {
				s.livePlans = append(s.livePlans, plan)
				continue
			}
		}
		s.files = append(s.files, file)
	}
	s.rounds = indexRounds(s.files)
	return s, err
}

func isOurs(name string) bool {
	return name == manifestName || name == usedName || dataPattern.MatchString(name) || workOf(name) != "" ||
		turnPattern.MatchString(name) || endingPattern.MatchString(name) || leasePattern.MatchString(name) || uploadPattern.MatchString(name)
}

// readLease reports whether another run's lease is live, and its plan. One that cannot be read counts as live, with this run's plan.
func (w sweeper) readLease(ctx context.Context, file store.Object) (plan string, live bool) {
	if w.now.Sub(file.Modified) > leaseTerm {
		return "", false
	}
	var l lease
	if err := get(ctx, w.Store, file.Path, &l); err != nil {
		return w.Plan, !isMissing(err)
	}
	return l.Plan, !process.HasEnded(l.Machine, l.Process)
}

// done returns the paths of the published work.
func (s survey) done() (paths []string) {
	for _, file := range s.files {
		if s.doneWork != "" && workOf(filepath.Base(file.Path)) == s.doneWork {
			paths = append(paths, file.Path)
		}
	}
	return paths
}

// reserved is what the rounds of a job folder keep, each as a set.
type reserved struct{ turns, endings, generations, work map[string]bool }

// held returns what the rounds that have not expired keep. A prepare that has begun may yet go on with the round before it.
func (s survey) held(now time.Time) reserved {
	touched := map[string]time.Time{} // by a turn's name, or by work
	for _, file := range s.files {
		name := filepath.Base(file.Path)
		if work := workOf(name); work != "" {
			name = work
		}
		if file.Modified.After(touched[name]) {
			touched[name] = file.Modified
		}
	}
	h := reserved{map[string]bool{}, map[string]bool{}, map[string]bool{}, map[string]bool{}}
	delete(s.rounds.working, s.doneWork)
	for plan, latest := range s.rounds.latest {
		pin, found := s.rounds.pins[plan]
		isRecent := func(name string) bool { return now.Sub(touched[name]) <= roundLife }
		if plan != s.wantedPlan && !isRecent(latest.name()) && !isRecent(pin.work()) {
			continue
		}
		if h.turns[latest.name()] = true; !found {
			continue
		}
		h.turns[pin.name()], h.endings[pin.ending()] = true, true
		if !s.rounds.isOver(pin.roundKey) {
			h.generations[pin.generation], h.work[pin.work()] = true, true
		}
	}
	return h
}

// unneeded returns the files that no later run can use. No other run may be using the folder.
func (w sweeper) unneeded(ctx context.Context, s survey) (paths []string, err error) {
	h, kept := s.held(w.now), make([][]string, len(s.files))
	err = work.Each(ctx, requestsAtOnce, len(s.files), func(ctx context.Context, _, i int) error {
		file, name := s.files[i], filepath.Base(s.files[i].Path)
		if !s.keeps(h, name, w.now.Sub(file.Modified) <= checkpointLife) {
			return nil
		}
		kept[i] = []string{name} // a damaged checkpoint too: the run that wants it reports it
		if !checkpointPattern.MatchString(name) {
			return nil
		}
		c, err := getSound[Checkpoint](ctx, w.Store, file.Path)
		if c != nil {
			for _, part := range c.Files {
				kept[i] = append(kept[i], part.Name)
			}
		}
		return err
	})
	if errors.Is(err, errNewer) {
		return nil, nil
	}
	needed := slices.Sorted(slices.Values(slices.Concat(kept...)))
	for _, file := range s.files {
		if _, found := slices.BinarySearch(needed, filepath.Base(file.Path)); !found {
			paths = append(paths, file.Path)
		}
	}
	return paths, err
}

// keeps reports whether a file stays for its own sake. A part stays only for its checkpoint's.
func (s survey) keeps(h reserved, name string, young bool) bool {
	if match := dataPattern.FindStringSubmatch(name); match != nil {
		return match[1] == s.generation || h.generations[match[1]]
	}
	if match := endingPattern.FindStringSubmatch(name); match != nil {
		return h.endings[match[1]+"-"+match[2]] || match[1] == s.generation && young
	}
	if work := workOf(name); work != "" {
		isCurrent := strings.HasPrefix(work, s.generation+"-") && (young || work == unpinned(s.generation, s.wantedPlan).work())
		return !partPattern.MatchString(name) && work != s.doneWork && (h.work[work] || isCurrent)
	}
	return name == manifestName || name == usedName || h.turns[name]
}
