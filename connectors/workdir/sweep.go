package workdir

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/process"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	folderLife     = 14 * 24 * time.Hour // from its last use
	checkpointLife = 7 * 24 * time.Hour
)

// A sweeper removes stale files from any job folder of the work_dir, on behalf of the run that has its own open.
type sweeper struct {
	*JobFolder
	now time.Time // by the store's clock
}

// survey is what a listing shows of one job folder.
type survey struct {
	files      []store.Object // those that sage-pipe wrote, except live leases
	livePlans  []string       // one for each other run that is under way
	lastUse    time.Time
	generation string // the manifest's
	wantedPlan string // this run's plan, if the folder is its own; that plan's checkpoints never expire
}

// tidy removes a job folder's stale files.
func (w sweeper) tidy(ctx context.Context, folder string) error {
	stale, whole, err := w.stale(ctx, folder)
	if err == nil && slices.ContainsFunc(stale, func(path string) bool { return partPattern.MatchString(filepath.Base(path)) }) {
		// If a shard ended during the listing, that may show its part but neither its checkpoint nor
		// a live lease. So remove only what a second listing finds stale too.
		var still []string
		still, whole, err = w.stale(ctx, folder)
		slices.Sort(still)
		stale = slices.DeleteFunc(stale, func(path string) bool {
			_, found := slices.BinarySearch(still, path)
			return !found
		})
	}
	if err == nil {
		err = w.removeInOrder(ctx, stale)
	}
	if err == nil && whole && !store.IsURL(folder) && !isLink(folder) {
		_ = w.Store.Remove(ctx, folder) // it stays if it holds anything else
	}
	return err
}

// stale returns the paths to remove, and whether the whole job folder is to go. It lists the files before
// it reads the manifest, so none can be of a generation that is newer than the one it keeps.
func (w sweeper) stale(ctx context.Context, folder string) (paths []string, whole bool, err error) {
	s, err := w.survey(ctx, folder)
	if err != nil {
		return nil, false, err
	}
	var m Manifest
	err = get(ctx, w.Store, store.Join(folder, manifestName), &m)
	own, alone := folder == w.Folder(), len(s.livePlans) == 0
	switch {
	case errors.Is(err, errNewer):
		return nil, false, nil
	case err != nil && !isMissing(err) && !IsDamage(err):
		return nil, false, err
	case alone && !own && (isMissing(err) || w.now.Sub(s.lastUse) > folderLife):
		for _, file := range s.files {
			paths = append(paths, file.Path)
		}
		return paths, true, nil
	case IsDamage(err): // without the manifest, any generation may be the current one
		return nil, false, nil
	}
	s.generation = m.Generation
	if own {
		s.wantedPlan = w.Plan
	}
	donePlan := ""
	if own && w.published && !slices.Contains(s.livePlans, w.Plan) {
		donePlan = w.Plan
	}
	if !alone {
		return s.ofPlan(donePlan), false, nil
	}
	paths, err = w.unneeded(ctx, s, donePlan)
	return paths, false, err
}

// removeInOrder removes records before the files that they name, or an interrupted sweep would leave records that look damaged.
func (w sweeper) removeInOrder(ctx context.Context, paths []string) error {
	var records, rest []string
	for _, path := range paths {
		if name := filepath.Base(path); name == manifestName || checkpointPattern.MatchString(name) {
			records = append(records, path)
		} else {
			rest = append(rest, path)
		}
	}
	if err := w.remove(ctx, records); err != nil {
		return err
	}
	return w.remove(ctx, rest)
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

// unneeded returns the files that no later run can use. No other run may be using the folder.
func (w sweeper) unneeded(ctx context.Context, s survey, donePlan string) (paths []string, err error) {
	kept := make([][]string, len(s.files))
	err = work.Each(ctx, requestsAtOnce, len(s.files), func(ctx context.Context, _, i int) error {
		file, name := s.files[i], filepath.Base(s.files[i].Path)
		if match := dataPattern.FindStringSubmatch(name); name == manifestName || name == usedName || match != nil && match[1] == s.generation {
			kept[i] = []string{name}
		}
		if match := receiptPattern.FindStringSubmatch(name); match != nil && match[1] == s.generation && w.now.Sub(file.Modified) <= checkpointLife {
			kept[i] = []string{name}
		}
		match := checkpointPattern.FindStringSubmatch(name)
		if match == nil || match[1] != s.generation || match[2] == donePlan || match[2] != s.wantedPlan && w.now.Sub(file.Modified) > checkpointLife {
			return nil
		}
		var c Checkpoint
		err := get(ctx, w.Store, file.Path, &c)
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

func isLink(path string) bool {
	_, err := os.Readlink(path)
	return err == nil
}
