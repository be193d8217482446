package workdir

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	entryLife      = 14 * 24 * time.Hour // from its last use
	checkpointLife = 7 * 24 * time.Hour
)

// Sweep ends a run that succeeded: it closes the entry, and removes what is stale anywhere in the work_dir.
func (e *Entry) Sweep(ctx context.Context) error {
	now, err := e.now(ctx)
	if err != nil {
		return err
	}
	if _, err := e.Store.Put(ctx, e.path(usedName), nil, store.Expect{}); err != nil {
		return err
	}
	e.Close() // first, so that one at least of two runs that end together finds itself alone
	_, folders, err := e.children(ctx, e.Path)
	folders = slices.DeleteFunc(folders, func(folder string) bool {
		name := filepath.Base(folder)
		return !entryPattern.MatchString(name) || name == entryPrefix+e.Key
	})
	failures := make([]error, len(folders))
	stopped := work.Each(ctx, requestsAtOnce, len(folders), func(ctx context.Context, _, i int) error {
		failures[i] = e.tidy(ctx, folders[i], now)
		return nil
	})
	for _, failure := range append(failures, stopped, e.tidy(ctx, e.Folder(), now)) {
		if err == nil {
			err = failure
		}
	}
	return err
}

func isLink(path string) bool {
	_, err := os.Readlink(path)
	return err == nil
}

func (e *Entry) children(ctx context.Context, folder string) (files []store.Object, folders []string, err error) {
	for range mostTries {
		if files, folders, err = e.Store.Children(ctx, folder); !isMissing(err) { // a file may go while it is listed
			break
		}
	}
	return files, folders, err
}

// survey is what tidy knows of an entry.
type survey struct {
	files      []store.Object // ours, but for live leases
	livePlans  []string       // one for each other run that is under way
	lastUse    time.Time
	generation string // the manifest's
	wantedPlan string // this run's, in its own entry: its checkpoints stay however old they are
}

// tidy removes an entry's stale files.
func (e *Entry) tidy(ctx context.Context, folder string, now time.Time) error {
	stale, whole, err := e.stale(ctx, folder, now)
	if err == nil && slices.ContainsFunc(stale, func(path string) bool { return partPattern.MatchString(filepath.Base(path)) }) {
		// A shard that ended meanwhile may have shown its file, but neither its checkpoint nor a live lease.
		var still []string
		still, whole, err = e.stale(ctx, folder, now)
		slices.Sort(still)
		stale = slices.DeleteFunc(stale, func(path string) bool {
			_, found := slices.BinarySearch(still, path)
			return !found
		})
	}
	if err == nil {
		err = e.removeInOrder(ctx, stale)
	}
	if err == nil && whole && !store.IsURL(folder) && !isLink(folder) {
		_ = e.Store.Remove(ctx, folder) // it stays if it holds anything else
	}
	return err
}

// stale returns the paths to remove, and whether the whole entry is to go. It lists the files before
// it reads the manifest, so none can be of a generation that is newer than the one it keeps.
func (e *Entry) stale(ctx context.Context, folder string, now time.Time) (paths []string, whole bool, err error) {
	s, err := e.survey(ctx, folder, now)
	if err != nil {
		return nil, false, err
	}
	var m Manifest
	err = get(ctx, e.Store, store.Join(folder, manifestName), &m)
	own, alone := folder == e.Folder(), len(s.livePlans) == 0
	switch {
	case errors.Is(err, errNewer):
		return nil, false, nil
	case err != nil && !isMissing(err) && !IsDamage(err):
		return nil, false, err
	case alone && !own && (isMissing(err) || now.Sub(s.lastUse) > entryLife):
		for _, file := range s.files {
			paths = append(paths, file.Path)
		}
		return paths, true, nil
	case IsDamage(err): // which generation is current cannot be told
		return nil, false, nil
	}
	s.generation = m.Generation
	if own {
		s.wantedPlan = e.Plan
	}
	donePlan := ""
	if own && e.published && !slices.Contains(s.livePlans, e.Plan) {
		donePlan = e.Plan
	}
	if !alone {
		return s.ofPlan(donePlan), false, nil
	}
	paths, err = e.unneeded(ctx, s, donePlan, now)
	return paths, false, err
}

// removeInOrder removes records before the files that they name, so that none is left to look damaged.
func (e *Entry) removeInOrder(ctx context.Context, paths []string) error {
	var records, rest []string
	for _, path := range paths {
		if name := filepath.Base(path); name == manifestName || checkpointPattern.MatchString(name) {
			records = append(records, path)
		} else {
			rest = append(rest, path)
		}
	}
	if err := e.remove(ctx, records); err != nil {
		return err
	}
	return e.remove(ctx, rest)
}

func (e *Entry) survey(ctx context.Context, folder string, now time.Time) (s survey, err error) {
	files, _, err := e.children(ctx, folder)
	for _, file := range files {
		name := filepath.Base(file.Path)
		if !isOurs(name) || name == filepath.Base(e.leasePath) {
			continue
		}
		if file.Modified.After(s.lastUse) {
			s.lastUse = file.Modified
		}
		if leasePattern.MatchString(name) {
			if plan, live := e.readLease(ctx, file, now); live {
				s.livePlans = append(s.livePlans, plan)
				continue
			}
		}
		s.files = append(s.files, file)
	}
	return s, err
}

func isOurs(name string) bool {
	return name == manifestName || name == usedName || dataPattern.MatchString(name) || partPattern.MatchString(name) ||
		checkpointPattern.MatchString(name) || receiptPattern.MatchString(name) || leasePattern.MatchString(name) || uploadPattern.MatchString(name)
}

// ofPlan returns the paths of a plan's checkpoints and output files.
func (s survey) ofPlan(plan string) (paths []string) {
	for _, file := range s.files {
		name := filepath.Base(file.Path)
		if match := append(checkpointPattern.FindStringSubmatch(name), partPattern.FindStringSubmatch(name)...); match != nil && match[2] == plan {
			paths = append(paths, file.Path)
		}
	}
	return paths
}

// unneeded returns the paths of all that no later run can use, in an entry that no other run is using.
func (e *Entry) unneeded(ctx context.Context, s survey, donePlan string, now time.Time) (paths []string, err error) {
	kept := make([][]string, len(s.files))
	err = work.Each(ctx, requestsAtOnce, len(s.files), func(ctx context.Context, _, i int) error {
		file, name := s.files[i], filepath.Base(s.files[i].Path)
		if match := dataPattern.FindStringSubmatch(name); name == manifestName || name == usedName || match != nil && match[1] == s.generation {
			kept[i] = []string{name}
		}
		if match := receiptPattern.FindStringSubmatch(name); match != nil && match[1] == s.generation && now.Sub(file.Modified) <= checkpointLife {
			kept[i] = []string{name}
		}
		match := checkpointPattern.FindStringSubmatch(name)
		if match == nil || match[1] != s.generation || match[2] == donePlan || match[2] != s.wantedPlan && now.Sub(file.Modified) > checkpointLife {
			return nil
		}
		var c Checkpoint
		err := get(ctx, e.Store, file.Path, &c)
		if err != nil && !IsDamage(err) && !isMissing(err) {
			return err
		}
		kept[i] = []string{name} // a damaged one too: the run that wants it reports it
		for _, part := range c.Files {
			kept[i] = append(kept[i], part.Name)
		}
		return nil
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
