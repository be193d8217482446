package workdir

import (
	"context"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/process"
)

func age(folder string, by time.Duration) {
	then := time.Now().Add(-by)
	for _, file := range must(os.ReadDir(folder)) {
		check(os.Chtimes(filepath.Join(folder, file.Name()), then, then))
	}
}

func TestSweepExpiresOnlyOurOwnOldFiles(t *testing.T) {
	dir := t.TempDir()
	used := func(digit string, ago time.Duration) string {
		e := openFolder(t, store.Local{}, dir, digit)
		finishSlice(t, saveOnes(t, e, "inputs", 3), 0, 3)
		e.Close()
		age(e.Folder(), ago)
		return e.Folder()
	}
	recent, idle, expired := used("1", time.Hour), used("2", checkpointLife+time.Hour), used("3", folderLife+time.Hour)
	shared, newer, resumed := used("4", 0), used("5", 0), used("6", 2*folderLife)
	check(os.WriteFile(filepath.Join(shared, "notes.part"), nil, 0o600))
	check(os.WriteFile(filepath.Join(newer, manifestName), frame([]byte("sage-pipe manifest 2\n?")), 0o600))
	age(shared, 2*folderLife)
	age(newer, 2*folderLife)
	check(os.Mkdir(filepath.Join(dir, "sage-pipe-results"), 0o700))

	check(openFolder(t, store.Local{}, dir, "6").Sweep(t.Context()))
	wantFiles(t, recent, "*", 4)
	wantFiles(t, idle, "*", 2)
	wantFiles(t, dir, filepath.Base(expired), 0)
	wantFiles(t, shared, "*", 1)
	wantFiles(t, shared, "notes.part", 1)
	wantFiles(t, newer, "*", 4)
	wantFiles(t, resumed, "*.part", 1)
	wantFiles(t, dir, "sage-pipe-results", 1)

	_, err := Open(t.Context(), openFolder(t, store.Local{}, dir, "6").env, Options{Store: store.Local{}, Path: dir, Key: strings.Repeat("5", 32)})
	if err == nil || fault.KindOf(err) != fault.Job || !strings.Contains(err.Error(), "format version 2") {
		t.Errorf("a newer job folder gives %v", err)
	}
	wantFiles(t, newer, "*", 4)
}

func TestSweepSparesALiveRun(t *testing.T) {
	dir := t.TempDir()
	slow := openFolder(t, store.Local{}, dir, "1")
	old := saveOnes(t, slow, "old inputs", 3)
	late := finishSlice(t, old, 0, 3)

	fast := openFolder(t, store.Local{}, dir, "1")
	g := saveOnes(t, fast, "new inputs", 3)
	check(g.Publish(t.Context(), []*Checkpoint{finishSlice(t, g, 0, 3)}, func([]store.Object) error { return nil }))
	check(fast.Sweep(t.Context()))
	wantFiles(t, fast.Folder(), "*.blocks", 2)
	wantFiles(t, fast.Folder(), "*.part", 2)

	check(old.Publish(t.Context(), []*Checkpoint{late}, func([]store.Object) error { return nil }))
	check(slow.Sweep(t.Context()))
	wantFiles(t, fast.Folder(), old.Manifest.Generation+"*", 0)
	wantFiles(t, fast.Folder(), "*.part", 1) // of a generation that the slow run knows nothing of
	wantFiles(t, fast.Folder(), g.Manifest.Generation+"-left.blocks", 1)
}

func TestALeaseEndsWithItsProcessOrItsTerm(t *testing.T) {
	child := exec.CommandContext(t.Context(), must(os.Executable()), "-test.run=^$")
	check(child.Run())
	for _, c := range []struct {
		lease
		age  time.Duration
		left int
	}{
		{lease{Machine: process.Host(), Process: child.Process.Pid}, 0, 0},
		{lease{Machine: process.Host(), Process: os.Getpid()}, 0, 1},
		{lease{Machine: "another", Process: child.Process.Pid}, 0, 1},
		{lease{Machine: "another", Process: os.Getpid()}, leaseTerm + time.Minute, 0},
	} {
		e := openFolder(t, store.Local{}, t.TempDir(), "1")
		e.Close()
		check(put(t.Context(), e.Store, e.path(newID()+".lease"), &c.lease))
		check(os.WriteFile(e.path(newID()+"-left.blocks"), nil, 0o600))
		age(e.Folder(), c.age)
		openFolder(t, e.Store, e.Path, "1")
		wantFiles(t, e.Folder(), "*.blocks", c.left)
	}
}

func TestRivalsShareAGeneration(t *testing.T) {
	dir := t.TempDir()
	a, b := openFolder(t, store.Local{}, dir, "1"), openFolder(t, store.Local{}, dir, "1")
	first, second := saveOnes(t, a, "inputs", 3), saveOnes(t, b, "inputs", 3)
	finishSlice(t, first, 0, 2)
	if must(second.Finished(t.Context(), 0, 2)) == nil || must(second.Finished(t.Context(), 0, 3)) != nil {
		t.Error("the second run does not find just the first's checkpoint")
	}
	wantFiles(t, a.Folder(), "*.blocks", 1)
}

// afterListing is a store that calls a function once, between listing a folder and answering.
type afterListing struct {
	store.Local
	once func()
}

func (s afterListing) Children(ctx context.Context, folder string) ([]store.Object, []string, error) {
	defer s.once()
	return s.Local.Children(ctx, folder)
}

func TestAShardThatEndsDuringASweepKeepsItsFile(t *testing.T) {
	shard := openFolder(t, store.Local{}, t.TempDir(), "1")
	g := saveOnes(t, shard, "inputs", 3)
	c := finishSlice(t, g, 0, 3)
	check(os.Remove(shard.path(c.name())))
	openFolder(t, afterListing{once: sync.OnceFunc(func() {
		check(put(t.Context(), shard.Store, shard.path(c.name()), c))
		shard.Close()
	})}, shard.Path, "1")
	wantFiles(t, shard.Folder(), "*.part", 1)
}

// sweptPuts is a store whose first writes are lost to other runs' sweeps.
type sweptPuts struct {
	store.Local
	lost int
}

func (s *sweptPuts) Put(ctx context.Context, path string, content []byte, expect store.Expect) (store.Object, error) {
	if s.lost--; s.lost >= 0 {
		return store.Object{}, fs.ErrNotExist
	}
	return s.Local.Put(ctx, path, content, expect)
}

func TestALeaseOutlastsTheSweepsOfRunsThatStartWithIt(t *testing.T) {
	wantFiles(t, openFolder(t, &sweptPuts{lost: 4}, t.TempDir(), "1").Folder(), "*.lease", 1)
}

func TestSweepRemovesAnExpiredFolderOfABucketToo(t *testing.T) {
	s, bucket := storetest.New(t)
	gone := "work/" + folderPrefix + strings.Repeat("2", 32)
	bucket.Set(gone+"/"+usedName, nil)
	bucket.Set(gone, nil) // as a store with real folders keeps them
	check(openFolder(t, s, "az://lake/work", "1").Sweep(t.Context()))
	if files := bucket.Files(); len(files) != 1 {
		t.Errorf("got %q", files)
	}
}
