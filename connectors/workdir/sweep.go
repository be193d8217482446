package workdir

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

const (
	folderLife     = 14 * 24 * time.Hour // from its last use
	roundLife      = folderLife          // from its prepare, or its last checkpoint
	checkpointLife = 7 * 24 * time.Hour
)

// A sweeper removes stale files from any job folder of the work_dir, on behalf of the run that has its own open.
type sweeper struct {
	*JobFolder
	now time.Time // by the store's clock
}

// A listing takes time, and shows a file that comes or goes meanwhile or not. A run that is under way during the first of three
// listings has its lease in the second, or all that it wrote in the third. So a file must be stale in each.
const listings = 3

// tidy removes a job folder's stale files.
func (w sweeper) tidy(ctx context.Context, folder string) error {
	stale, whole, err := w.stale(ctx, folder)
	for seen := 1; seen < listings && err == nil && len(stale) > 0; seen++ {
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
	if err == nil && whole && !isLink(folder) {
		_ = w.Store.Remove(ctx, folder) // Azure may have real folders too; one stays if it holds anything else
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
	case alone && !own && (isMissing(err) && len(s.rounds.pins) == 0 || w.now.Sub(s.lastUse) > folderLife):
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
	if own && w.published != nil && !slices.Contains(s.livePlans, w.Plan) {
		s.doneWork = w.published.work()
	}
	if !alone {
		return s.done(), false, nil
	}
	paths, err = w.unneeded(ctx, s)
	return paths, false, err
}

// removeInOrder removes records before the files that they name, or an interrupted sweep would leave records that look damaged.
// What says that a round is suspended or published goes after its pin, which would otherwise come back into force.
func (w sweeper) removeInOrder(ctx context.Context, paths []string) error {
	var records, rest []string
	for _, path := range paths {
		if name := filepath.Base(path); name == manifestName || checkpointPattern.MatchString(name) || filepath.Ext(name) == ".pin" {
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

func isLink(path string) bool {
	_, err := os.Readlink(path)
	return err == nil
}
