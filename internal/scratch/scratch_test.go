package scratch

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

func newSpace(t *testing.T, budget int64, options Options) *Space {
	t.Helper()
	ledger := memory.NewLedger(budget)
	space := NewSpace(ledger, options)
	t.Cleanup(func() {
		if space.Close(); ledger.Available() != budget {
			t.Errorf("%d bytes were never freed", budget-ledger.Available())
		}
	})
	return space
}

func TestConcurrentAppendsReadBack(t *testing.T) {
	noise := make([]byte, 3<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for _, resident := range []int64{0, 3 * segmentSize, 1 << 30} {
		space := newSpace(t, 1<<30, Options{Dir: t.TempDir(), Resident: resident})
		files := []*File{space.NewFile(), space.NewDiskFile()}
		type piece struct {
			file *File
			at   Extent
			want []byte
		}
		pieces := make([]piece, 24)
		var group sync.WaitGroup
		for i := range pieces {
			group.Go(func() {
				r, p := rand.New(rand.NewPCG(uint64(i), 0)), &pieces[i]
				p.file, p.want = files[i%2], noise[r.IntN(len(noise)):]
				cut := r.IntN(len(p.want))
				var err error
				if p.at, err = p.file.Append(p.want[:cut], nil, p.want[cut:]); err != nil {
					t.Error(err)
				}
			})
		}
		group.Wait()
		for _, quota := range []int64{resident, min(resident, segmentSize), 0} {
			if err := space.Shrink(quota); err != nil || space.Resident()+space.Unclaimed() != quota || (space.Resident() > 0) != (quota > 0) {
				t.Fatalf("quota %d: %d resident, %d unclaimed: %v", quota, space.Resident(), space.Unclaimed(), err)
			}
			for i, p := range pieces {
				got := make([]byte, p.at.Size)
				if err := p.file.Read(p.at.Offset, got[:len(got)/3], got[len(got)/3:]); err != nil || !bytes.Equal(got, p.want) {
					t.Fatalf("quota %d of %d: piece %d differs: %v", quota, resident, i, err)
				}
			}
		}
	}
}

func TestDiskIsCappedReusedAndNameless(t *testing.T) {
	dir := t.TempDir()
	space := newSpace(t, 0, Options{Dir: dir, MaxDisk: 2 * segmentSize, Resident: 1 << 30}) // the ledger has no room
	for range 3 {
		file := space.NewFile()
		if _, err := file.Append(make([]byte, 2*segmentSize)); err != nil {
			t.Fatal(err)
		}
		if _, err := file.Append([]byte{1}); fault.KindOf(err) != fault.Resource || !strings.Contains(err.Error(), "engine.max_temp") {
			t.Errorf("past the cap: %v", err)
		}
		file.Close()
		file.Close()
		if _, err := file.ReadAt(make([]byte, 1), 0); !errors.Is(err, io.EOF) {
			t.Errorf("after Close: %v", err)
		}
	}
	if runtime.GOOS == "windows" {
		space.Close()
	}
	if names, err := os.ReadDir(dir); err != nil || len(names) > 0 || space.PeakDisk() != 2*segmentSize {
		t.Errorf("%d bytes at the peak, files %v: %v", space.PeakDisk(), names, err)
	}
}

func TestMissingFolderIsTheJobsFault(t *testing.T) {
	space := newSpace(t, 0, Options{Dir: filepath.Join(t.TempDir(), "missing")})
	if _, err := space.NewFile().Append([]byte{1}); fault.KindOf(err) != fault.Job || !strings.Contains(err.Error(), "engine.temp_dir") {
		t.Errorf("got %v", err)
	}
}

func TestReleasedSegmentsServeOtherFiles(t *testing.T) {
	space := newSpace(t, 1<<30, Options{Dir: t.TempDir(), Resident: segmentSize})
	from, to := space.NewFile(), space.NewFile()
	want, got := make([]byte, 8*segmentSize), make([]byte, 8*segmentSize)
	_, _ = rand.NewChaCha8([32]byte{}).Read(want)
	_, err := from.Append(want)
	for at := 0; at < len(want) && err == nil; at += 700_001 {
		piece := got[:min(700_001, len(want)-at)]
		err = from.Read(int64(at), piece)
		from.Release(Extent{int64(at), int64(len(piece))})
		_, appendErr := to.Append(piece)
		err = errors.Join(err, appendErr)
	}
	from.Close()
	if err := errors.Join(err, to.Read(0, got)); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("the copy differs, with error %v", err)
	}
	if peak := space.PeakDisk(); peak > 8*segmentSize {
		t.Errorf("moving 8 segments took %d on disk, beside one in memory", peak/segmentSize)
	}
}

func TestARaisedQuotaKeepsNewFilesInMemory(t *testing.T) {
	space := newSpace(t, 1<<30, Options{Dir: t.TempDir(), Resident: 2 * segmentSize})
	for _, step := range []struct {
		set                         func(int64) error
		to, quota, resident, onDisk int64 // in segments, after a new file of one
	}{
		{space.Shrink, 3, 2, 1, 0},
		{space.Shrink, 0, 0, 0, 2},
		{space.SetQuota, 4, 4, 1, 2},
		{space.SetQuota, 0, 0, 0, 4},
	} {
		if err := step.set(step.to * segmentSize); err != nil {
			t.Fatal(err)
		}
		if _, err := space.NewFile().Append([]byte{1}); err != nil {
			t.Fatal(err)
		}
		if space.Quota() != step.quota*segmentSize || space.Resident() != step.resident*segmentSize || space.OnDisk() != step.onDisk*segmentSize {
			t.Fatalf("set to %d segments: quota %d, %d resident, %d on disk", step.to, space.Quota(), space.Resident(), space.OnDisk())
		}
	}
}

func TestReleasedMemoryIsReusedAndThenReturned(t *testing.T) {
	space := newSpace(t, 1<<30, Options{Dir: t.TempDir(), Resident: 4 * segmentSize})
	from, to := space.NewFile(), space.NewFile()
	extent, err := from.Append(make([]byte, 3*segmentSize))
	from.Release(extent)
	_, appendErr := to.Append(make([]byte, 2*segmentSize))
	if err := errors.Join(err, appendErr); err != nil || space.Resident() != 3*segmentSize {
		t.Fatalf("%d bytes are resident, with error %v", space.Resident(), err)
	}
	if from.Close(); space.ledger.Available() != 1<<30-2*segmentSize {
		t.Errorf("the ledger has %d bytes free", space.ledger.Available())
	}
}
