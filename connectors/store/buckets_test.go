package store_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// traffic counts a bucket's requests, and the bytes that they read.
type traffic struct{ requests, bytes atomic.Int64 }

func meter(bucket *storetest.Memory) *traffic {
	t := &traffic{}
	bucket.Hook(func(r storetest.Request) error {
		t.requests.Add(1)
		t.bytes.Add(r.Size)
		return nil
	})
	return t
}

func openNoise(t *testing.T, s store.Store, bucket *storetest.Memory, size int) (store.File, []byte) {
	t.Helper()
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	bucket.Set("noise", content)
	file, err := s.Open(t.Context(), store.Object{Path: "s3://b/noise"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { file.Close() })
	return file, content
}

// readSideBySide reads ranges in turns, in pieces of random sizes.
func readSideBySide(t *testing.T, file store.File, content []byte, random *rand.Rand, ranges []column.Range) {
	defer file.(column.Prefetcher).Prefetch(ranges)()
	buffer := make([]byte, 100_000)
	for more := true; more; {
		more = false
		for i, r := range ranges {
			p := buffer[:min(r.Size, 1+random.Int64N(int64(len(buffer))))]
			if _, err := file.ReadAt(p, r.Offset); err != nil || !bytes.Equal(p, content[r.Offset:][:len(p)]) {
				t.Errorf("%d bytes at %d are wrong, %v", len(p), r.Offset, err)
				return
			}
			ranges[i] = column.Range{Offset: r.Offset + int64(len(p)), Size: r.Size - int64(len(p))}
			more = more || ranges[i].Size > 0
		}
	}
}

func TestPrefetchReadsOnlyItsRanges(t *testing.T) {
	s, bucket := storetest.New(t)
	file, content := openNoise(t, s, bucket, 20<<20)
	seen := meter(bucket)
	readSideBySide(t, file, content, rand.New(rand.NewPCG(1, 1)), []column.Range{{Offset: 4, Size: 1000}, {Offset: 2004, Size: 1000}, {Offset: 5 << 20, Size: 10 << 20}})
	if seen.requests.Load() != 1+20 || seen.bytes.Load() != 3000+10<<20 {
		t.Errorf("%d requests read %d bytes", seen.requests.Load(), seen.bytes.Load())
	}
}

func TestUnannouncedReadsAreFetchedAhead(t *testing.T) {
	s, bucket := storetest.New(t)
	file, content := openNoise(t, s, bucket, 4<<20)
	seen := meter(bucket)
	var got bytes.Buffer
	_, err := io.CopyBuffer(struct{ io.Writer }{&got}, io.NewSectionReader(file, 0, file.Size()), make([]byte, 4096))
	if err != nil || !bytes.Equal(got.Bytes(), content) || seen.requests.Load() > 10 {
		t.Errorf("read %d bytes in %d requests, %v", got.Len(), seen.requests.Load(), err)
	}
}

func TestOverlappingReadersSurviveFaults(t *testing.T) {
	s, bucket := storetest.New(t)
	file, content := openNoise(t, s, bucket, 6<<20)
	var count atomic.Int64
	bucket.Hook(func(storetest.Request) error {
		return []error{storetest.ErrLost, nil, nil, storetest.ErrThrottled, nil, nil, nil}[count.Add(1)%7]
	})
	var readers sync.WaitGroup
	for seed := range uint64(8) {
		readers.Go(func() {
			random := rand.New(rand.NewPCG(seed, 0))
			var ranges []column.Range
			for range 5 {
				offset := random.Int64N(file.Size())
				ranges = append(ranges, column.Range{Offset: offset, Size: random.Int64N(file.Size() - offset)})
			}
			readSideBySide(t, file, content, random, ranges)
		})
	}
	readers.Wait()
}

func TestChangeDuringARead(t *testing.T) {
	s, bucket := storetest.New(t)
	file, content := openNoise(t, s, bucket, 1000)
	bucket.Hook(func(r storetest.Request) error {
		if r.Offset > 0 {
			bucket.Set("noise", make([]byte, 1000))
		}
		return storetest.ErrLost
	})
	if _, err := file.ReadAt(content, 0); fault.KindOf(err) != fault.Storage || !strings.Contains(err.Error(), "changed") {
		t.Errorf("got %v", err)
	}
}

func TestManySmallFilesCostOneRequestEach(t *testing.T) {
	const files = 1500
	s, bucket := storetest.New(t)
	for i := range files {
		bucket.Set(fmt.Sprintf("d/k=%04d/a", i), bytes.Repeat([]byte{byte(i)}, 4000))
	}
	seen := meter(bucket)
	found, err := s.Find(t.Context(), []string{"s3://b/d"}, func(string) bool { return true })
	if err != nil || len(found.Files) != files {
		t.Fatalf("found %d files, %v", len(found.Files), err)
	}
	for range 2 {
		for i, object := range found.Files {
			file, _ := s.Open(t.Context(), object)
			last := []byte{0}
			if _, err := file.ReadAt(last, 3999); errors.Join(err, file.Close()) != nil || last[0] != byte(i) {
				t.Fatalf("%s ends in %d, %v", object.Path, last[0], err)
			}
		}
	}
	if seen.requests.Load() > files+10 {
		t.Errorf("%d requests", seen.requests.Load())
	}
}

func TestFindListsNoMoreThanItMay(t *testing.T) {
	s, bucket := storetest.New(t)
	for i := range 50 {
		bucket.Set(fmt.Sprintf("top/d/k=%d/a", i), []byte("a"))
	}
	for _, marker := range []string{"top/d/", "top/d/k=1", "top/d/k=2/"} {
		bucket.Set(marker, nil)
	}
	bucket.Hook(func(r storetest.Request) error {
		if !strings.HasPrefix(r.Key, "top/d/") || strings.HasPrefix(r.Key, "top/d/k=7/") {
			return storetest.ErrDenied
		}
		return nil
	})
	found, err := s.Find(t.Context(), []string{"s3://b/top/d", "s3a://b/top/d/k=1/a"}, func(folder string) bool { return folder != "s3://b/top/d/k=7" })
	if err != nil || len(found.Files) != 49 {
		t.Errorf("found %d files, %v", len(found.Files), err)
	}
	if files, folders, err := s.Children(t.Context(), "s3://b/top/d"); err != nil || len(files) > 0 || len(folders) != 50 {
		t.Errorf("the children are %v and %d folders, %v", files, len(folders), err)
	}
}

func TestFailures(t *testing.T) {
	for _, c := range []struct {
		failure  error
		kind     fault.Kind
		requests int64
		want     string
	}{
		{storetest.ErrDenied, fault.Job, 1, "access is denied: HTTP 403 AccessDenied"},
		{store.RefusalError{Status: 400, Expired: true}, fault.Storage, 8, "the credentials have expired"},
		{store.RefusalError{Status: 403, Unauthenticated: true}, fault.Job, 1, "access is denied"},
		{storetest.ErrStall, fault.Storage, 8, "stopped answering"},
		{errors.New("get https://host/a?sig=secret failed"), fault.Storage, 8, "get (a URL) failed"},
	} {
		_, bucket := storetest.New(t)
		options := store.Options{Dial: bucket.Dial}
		if errors.Is(c.failure, storetest.ErrStall) {
			options.Patience = time.Millisecond
		}
		var requests atomic.Int64
		bucket.Hook(func(storetest.Request) error { requests.Add(1); return c.failure })
		_, err := storetest.Over(t, options).Stat(t.Context(), "s3://b/a")
		if fault.KindOf(err) != c.kind || !strings.Contains(err.Error(), c.want) || requests.Load() != c.requests {
			t.Errorf("got %v after %d requests, want %q", err, requests.Load(), c.want)
		}
	}
}

func TestCancellationEndsAStalledUpload(t *testing.T) {
	s, bucket := storetest.New(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	bucket.Hook(func(r storetest.Request) error {
		if r.Op != "send" {
			return nil
		}
		cancel()
		return storetest.ErrStall
	})
	upload, _ := s.Create(ctx, "s3://b/a")
	_, err := upload.Write(make([]byte, 1<<20))
	if upload.Abort(); !errors.Is(err, context.Canceled) || bucket.Uploads() > 0 || len(bucket.Files()) > 0 {
		t.Errorf("got %v, and %d uploads are open", err, bucket.Uploads())
	}
}

func TestUploadBeyondItsMemory(t *testing.T) {
	_, bucket := storetest.New(t)
	s := storetest.Over(t, store.Options{Dial: bucket.Dial})
	_, content := openNoise(t, s, bucket, 20<<20+1)
	upload, _ := s.Create(t.Context(), "s3://b/a")
	_, writeErr := upload.Write(content)
	if _, err := upload.Commit(); errors.Join(writeErr, err) != nil || bucket.Files()["a"] != string(content) {
		t.Errorf("the file differs: %v, %v", writeErr, err)
	}
}

func TestURLs(t *testing.T) {
	for url, want := range map[string]string{
		"S3A://b/k=a%20+/": "s3://b/k=a%20+", "gcs://b": "gs://b", "abfss://c@a.dfs.core.windows.net/x:y@z": "az://c/x:y@z", "s3://b/a?.csv": "s3://b/a?.csv",
	} {
		if got := store.Canonical(url); got != want || !store.Same(url, want) || store.CheckURL(url) != nil {
			t.Errorf("%s is %s, %v", url, got, store.CheckURL(url))
		}
	}
	for _, url := range []string{"s3://id:secret@b/a", "s3a://id:a/secret@b/a", "s3://secret@b/a", "az://c/a?sv=1&sig=secret", "https://h/a?X-Amz-Signature=secret", "s3:///a", "s3://b*/a"} {
		if err := store.CheckURL(url); fault.KindOf(err) != fault.Job || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s gives %v", url, err)
		}
	}
}
