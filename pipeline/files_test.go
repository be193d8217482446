package pipeline

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
	"github.com/sage-pipe/sage-pipe/internal/disk"
)

// A throttle limits the rate at which each file grows.
type throttle struct {
	rate  float64 // in bytes a second
	mu    sync.Mutex
	sizes map[string]int64
	busy  map[string]time.Time // until when
}

func newThrottle(rate float64) *throttle {
	return &throttle{rate: rate, sizes: map[string]int64{}, busy: map[string]time.Time{}}
}

// send waits until a file has taken so many more bytes.
func (l *throttle) send(file string, size int64) {
	l.mu.Lock()
	end := time.Now().Add(max(0, time.Until(l.busy[file])) + time.Duration(float64(size)/l.rate*float64(time.Second)))
	l.busy[file] = end
	l.mu.Unlock()
	time.Sleep(time.Until(end))
}

// onDisk makes each write or sync of a file wait for the bytes of the write before.
func (l *throttle) onDisk(op, path string) error {
	if info, err := os.Stat(path); err == nil && !info.IsDir() && (op == "write" || op == "sync") {
		l.mu.Lock()
		before, written := l.sizes[path]
		l.sizes[path] = info.Size()
		l.mu.Unlock()
		if written { // or else it is new, or a link
			l.send(path, info.Size()-before)
		}
	}
	return nil
}

type throttledBucket struct {
	*storetest.Memory
	*throttle
}

func (b throttledBucket) Put(ctx context.Context, key string, content *io.SectionReader, expect store.Expect) (string, error) {
	b.send(key, content.Size())
	return b.Memory.Put(ctx, key, content, expect)
}

func (b throttledBucket) Multipart(key string) store.Multipart {
	return &hollowUpload{Multipart: b.Memory.Multipart(key), bucket: b, key: key}
}

// A hollowUpload keeps only its size, so that gigabytes take no memory. The tests' files are too small to go in parts.
type hollowUpload struct {
	store.Multipart
	bucket throttledBucket
	key    string
	size   atomic.Int64
}

func (u *hollowUpload) Send(_ context.Context, _ int, content *io.SectionReader) error {
	u.bucket.send(u.key, content.Size())
	n, err := io.Copy(io.Discard, content)
	u.size.Add(n)
	return err
}

func (u *hollowUpload) Complete(ctx context.Context, _ int) (string, error) {
	u.bucket.Set(u.key, make([]byte, u.size.Load()))
	object, err := u.bucket.Stat(ctx, u.key)
	return object.Version, err
}

// outer is a product in which each row is a multiple of one of right's two: the plain rows, which
// come first, of one that compresses to nearly nothing, and the others of one that does not compress.
type outer struct{ rows, plainRows, cols int }

func (o outer) inner(row int) int          { return min(1, max(0, row+1-o.plainRows)) }
func (outer) left(row int) float64         { return math.Sqrt(float64(row + 2)) }
func (outer) right(inner, col int) float64 { return 1 + float64(inner)*math.Sin(float64(col)) }

func (o outer) job(t testing.TB) Job {
	dir := t.TempDir()
	table := func(name string, n int, entry func(i int) (row, col int, value float64)) Matrix {
		text := []byte("row,col,value\n")
		for i := range n {
			row, col, value := entry(i)
			text = fmt.Appendf(text, "%d,%d,%.17e\n", row, col, value)
		}
		noError(t, os.WriteFile(filepath.Join(dir, name), text, 0o666))
		return Matrix{Paths: []string{filepath.Join(dir, name)}}
	}
	return Job{
		Left:   table("left.csv", o.rows, func(i int) (int, int, float64) { return i, o.inner(i), o.left(i) }),
		Right:  table("right.csv", 2*o.cols, func(i int) (int, int, float64) { return i % 2, i / 2, o.right(i%2, i/2) }),
		Output: Output{Path: filepath.Join(dir, "out"), IfExists: "overwrite"},
		Engine: Engine{Threads: 16, Memory: 2 << 30},
	}
}

// verify checks every entry of the output, reading its files in the order of their names.
func (o outer) verify(t *testing.T, job Job, bucket *storetest.Memory) {
	t.Helper()
	files := bucket.Files()
	for _, path := range globbed(t, job.Output.Path, "part-*") {
		content, err := os.ReadFile(path)
		noError(t, err)
		files["out/"+filepath.Base(path)] = string(content)
	}
	row := 0
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if !strings.HasPrefix(name, "out/part-") {
			continue
		}
		records, err := parquet.Read[struct {
			Row  int64     `parquet:"row"`
			Cols []int64   `parquet:"cols,list"`
			Vals []float64 `parquet:"vals,list"`
		}](bytes.NewReader([]byte(files[name])), int64(len(files[name])))
		noError(t, err)
		for _, r := range records {
			if r.Row != int64(row) || len(r.Cols) != o.cols {
				t.Fatalf("%s has row %d with %d entries, want row %d", name, r.Row, len(r.Cols), row)
			}
			for col := range o.cols {
				if want := o.left(row) * o.right(o.inner(row), col); r.Cols[col] != int64(col) || r.Vals[col] != want {
					t.Fatalf("row %d has %v in column %d, want %v in %d", row, r.Vals[col], r.Cols[col], want, col)
				}
			}
			row++
		}
	}
	if row != o.rows {
		t.Fatalf("the output has %d rows, want %d", row, o.rows)
	}
}

// runThrottled returns how many files, each at the rate, would have taken the output in the time of the whole job.
func runThrottled(t testing.TB, job Job, rate float64) (filesWorth float64, _ Summary, _ *storetest.Memory) {
	_, bucket := storetest.New(t)
	limit := newThrottle(rate)
	if !store.IsURL(job.Output.Path) {
		defer disk.Intercept(limit.onDisk)()
	}
	start := time.Now()
	summary, err := Run(t.Context(), job, func(c *settings) {
		c.Dial = func(context.Context, store.Bucket) (store.Driver, error) { return throttledBucket{bucket, limit}, nil }
	})
	noError(t, err)
	return float64(summary.Bytes) / rate / time.Since(start).Seconds(), summary, bucket
}

// The clock is synctest's, by which only the throttle takes time. Row groups and files are a 256th of their usual size.
func TestManyThreadsWriteManyFilesAtOnce(t *testing.T) {
	for name, c := range map[string]struct {
		outer
		change func(*Job)
		least  float64
	}{
		"local":    {outer{4096, 0, 512}, func(*Job) {}, 12},
		"bucket":   {outer{4096, 0, 512}, func(j *Job) { j.Output.Path = "s3://lake/out" }, 12},
		"uneven":   {outer{5120, 1024, 512}, func(*Job) {}, 8},                                            // fewer tasks have output, and the first file gets one of each thread
		"work_dir": {outer{4096, 0, 512}, func(j *Job) { j.Engine.WorkDir = j.Output.Path + "-work" }, 8}, // its block files are throttled too
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				job := c.job(t)
				job.Output.RowGroupSize, job.Output.FileSize = 32<<10, 2<<20
				c.change(&job)
				worth, summary, bucket := runThrottled(t, job, 1<<20)
				t.Logf("%.1f files' worth, in %d files", worth, summary.Files)
				if worth < c.least {
					t.Errorf("the throughput is that of %.1f files, want %v at least", worth, c.least)
				}
				c.verify(t, job, bucket)
			})
		})
	}
}

func TestASmallResultIsOneFileHoweverMuchWorkItTakes(t *testing.T) {
	job := outer{4096, 0, 4096}.job(t)
	job.Output.RowGroupSize, job.Output.FileSize, job.Multiply.TopK = 32<<10, 2<<20, 1
	summary, err := Run(t.Context(), job)
	if noError(t, err); summary.Files != 1 || summary.Entries != 4096 {
		t.Errorf("%d entries in %d files", summary.Entries, summary.Files)
	}
}

// The parts of a few files fit the cap, but not those of a file for each thread.
func TestUploadsStayUnderATightCapOnScratch(t *testing.T) {
	for name, fileSize := range map[string]int64{"large files": 256 << 20, "small files": 8 << 20} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				job := outer{4096, 0, 4096}.job(t)
				job.Output.Path, job.Output.RowGroupSize, job.Output.FileSize = "s3://lake/out", 1<<20, fileSize
				job.Engine.Memory, job.Engine.MaxTemp = 512<<20, 40<<20
				if _, summary, _ := runThrottled(t, job, 16<<20); summary.Entries != 4096*4096 {
					t.Errorf("%d entries", summary.Entries)
				}
			})
		})
	}
}

// BenchmarkThrottledFiles writes 2 GiB with the default sizes, to files that each take 10 MB a second.
func BenchmarkThrottledFiles(b *testing.B) {
	for _, place := range []string{"local", "bucket"} {
		b.Run(place, func(b *testing.B) {
			job := outer{32 << 10, 0, 8 << 10}.job(b)
			if place == "bucket" {
				job.Output.Path = "s3://lake/out"
			}
			for b.Loop() {
				worth, summary, _ := runThrottled(b, job, 10e6)
				b.ReportMetric(worth, "files'-worth")
				b.ReportMetric(float64(summary.Files), "files")
				b.ReportMetric(float64(summary.PeakMemoryBytes>>20), "peak-MiB")
			}
		})
	}
}

// BenchmarkJob runs a whole job, for a profile of it.
func BenchmarkJob(b *testing.B) {
	if *benchJob == "" {
		b.Skip("-job names no job file")
	}
	job, err := LoadJob(*benchJob)
	noError(b, err)
	for b.Loop() {
		_, err := Run(b.Context(), job, WithProcessLimit())
		noError(b, err)
	}
}
