// Package storetest provides buckets in memory, whose requests can be made to fail.
package storetest

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// Request is a call of the driver.
type Request struct {
	Op           string // list, stat, read, put, start, send, complete, clean, copy or remove
	Key          string // of a list, the prefix; of a copy, the target
	Offset, Size int64  // of a read
}

// Failures for a hook to return. Any other error is returned as it is.
var (
	ErrThrottled error = store.RefusalError{Status: http.StatusServiceUnavailable, Code: "SlowDown"} // is retried
	ErrDenied    error = store.RefusalError{Status: http.StatusForbidden, Code: "AccessDenied"}      // is not
	// ErrLost lets the request take effect and loses the answer; of a read, its second half.
	ErrLost = errors.New("the connection broke")
	// ErrStall answers nothing until the request is given up.
	ErrStall = errors.New("stall")
)

// Memory is a bucket, which answers to every name. It is a [store.Driver].
type Memory struct {
	mu      sync.Mutex
	hook    func(Request) error
	files   map[string]file
	uploads map[*multipart]bool
	clock   int
}

type file struct {
	store.Object
	content []byte
}

// New returns a store with an empty bucket behind every URL. Its parts are of 64 KiB, and it hardly pauses.
func New(t testing.TB) (store.Store, *Memory) {
	m := &Memory{files: map[string]file{}, uploads: map[*multipart]bool{}}
	return Over(t, store.Options{Dial: m.Dial, PartSize: 64 << 10, Patience: time.Second}), m
}

// Over returns a store with these options, and the least memory, that lasts as long as the test.
func Over(t testing.TB, options store.Options) store.Store {
	options.Scratch = scratch.NewSpace(memory.NewLedger(0), scratch.Options{Dir: t.TempDir()})
	options.Memory, options.Keep, options.Pause = 8<<20, 16<<20, 50*time.Microsecond
	buckets := store.NewBuckets(options)
	t.Cleanup(options.Scratch.Close)
	t.Cleanup(buckets.Close)
	return store.Router{Buckets: buckets}
}

// Dial is a [store.Dial].
func (m *Memory) Dial(context.Context, store.Bucket) (store.Driver, error) { return m, nil }

// Hook sets what is called before each request, from any goroutine, and may fail it. Nil is none.
func (m *Memory) Hook(hook func(Request) error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.hook = hook
}

// Set writes a file without a request.
func (m *Memory) Set(key string, content []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.set(key, content)
}

// Files returns the content of every key.
func (m *Memory) Files() map[string]string {
	m.mu.Lock()
	defer m.mu.Unlock()
	files := map[string]string{}
	for key, f := range m.files {
		files[key] = string(f.content)
	}
	return files
}

// Uploads returns how many uploads were started, and neither completed nor aborted.
func (m *Memory) Uploads() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.uploads)
}

func (m *Memory) set(key string, content []byte) (version string) {
	m.clock++
	m.files[key] = file{store.Object{Path: key, Size: int64(len(content)), Version: strconv.Itoa(m.clock), Modified: time.Now()}, content}
	return m.files[key].Version
}

func (m *Memory) get(key, version string) (file, error) {
	f, found := m.files[key]
	if !found {
		return f, store.RefusalError{Status: http.StatusNotFound}
	} else if version != "" && version != f.Version {
		return f, store.RefusalError{Status: http.StatusPreconditionFailed}
	}
	return f, nil
}

// serve calls do under the lock, unless the hook forbids it.
func (m *Memory) serve(ctx context.Context, request Request, do func() error) (injected error) {
	m.mu.Lock()
	hook := m.hook
	m.mu.Unlock()
	if hook != nil {
		injected = hook(request)
	}
	if errors.Is(injected, ErrStall) {
		<-ctx.Done()
	}
	if ctx.Err() != nil {
		return ctx.Err()
	} else if injected != nil && !errors.Is(injected, ErrLost) {
		return injected
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := do(); err != nil {
		return err
	}
	return injected
}

// List implements [store.Driver].
func (m *Memory) List(ctx context.Context, q store.Query) (page store.Page, err error) {
	err = m.serve(ctx, Request{Op: "list", Key: q.Prefix}, func() error {
		last := q.Token
		for _, key := range slices.Sorted(maps.Keys(m.files)) {
			rest, within := strings.CutPrefix(key, q.Prefix)
			name, _, below := strings.Cut(rest, "/")
			if below = below && q.Delimiter != ""; below {
				key = q.Prefix + name + "/"
			}
			switch {
			case !within || key <= last:
				continue
			case len(page.Files)+len(page.Folders) == q.Limit:
				page.Next = last
				return nil
			case below:
				page.Folders = append(page.Folders, key)
			default:
				page.Files = append(page.Files, m.files[key].Object)
			}
			last = key
		}
		return nil
	})
	return page, err
}

// Stat implements [store.Driver].
func (m *Memory) Stat(ctx context.Context, key string) (store.Object, error) {
	var f file
	err := m.serve(ctx, Request{Op: "stat", Key: key}, func() (err error) {
		f, err = m.get(key, "")
		return err
	})
	return f.Object, err
}

// Read implements [store.Driver].
func (m *Memory) Read(ctx context.Context, object store.Object, offset, size int64) (store.Body, error) {
	var f file
	err := m.serve(ctx, Request{"read", object.Path, offset, size}, func() (err error) {
		f, err = m.get(object.Path, object.Version)
		return err
	})
	if errors.Is(err, ErrLost) {
		half := bytes.NewReader(f.content[offset : offset+size/2])
		return store.Body{ReadCloser: io.NopCloser(io.MultiReader(half, iotest.ErrReader(err))), Size: size}, nil
	} else if err != nil {
		return store.Body{}, err
	}
	return store.Body{ReadCloser: io.NopCloser(bytes.NewReader(f.content[offset : offset+size])), Size: size}, nil
}

// Put implements [store.Driver].
func (m *Memory) Put(ctx context.Context, key string, content *io.SectionReader, expect store.Expect) (version string, err error) {
	err = m.serve(ctx, Request{Op: "put", Key: key}, func() error {
		if f, found := m.files[key]; found && expect.Absent || expect.Version != "" && expect.Version != f.Version {
			return store.RefusalError{Status: http.StatusPreconditionFailed}
		}
		whole, err := io.ReadAll(content)
		if err == nil {
			version = m.set(key, whole)
		}
		return err
	})
	return version, err
}

// Copy implements [store.Driver].
func (m *Memory) Copy(ctx context.Context, from store.Object, to string) error {
	return m.serve(ctx, Request{Op: "copy", Key: to}, func() error {
		f, err := m.get(from.Path, from.Version)
		if err == nil {
			m.set(to, f.content)
		}
		return err
	})
}

// Remove implements [store.Driver].
func (m *Memory) Remove(ctx context.Context, key string) error {
	return m.serve(ctx, Request{Op: "remove", Key: key}, func() error {
		delete(m.files, key)
		return nil
	})
}

// Multipart implements [store.Driver].
func (m *Memory) Multipart(key string) store.Multipart {
	return &multipart{m, key, map[int][]byte{}}
}

type multipart struct {
	bucket *Memory
	key    string
	parts  map[int][]byte
}

func (u *multipart) Start(ctx context.Context) error {
	return u.bucket.serve(ctx, Request{Op: "start", Key: u.key}, func() error {
		u.bucket.uploads[u] = true
		return nil
	})
}

func (u *multipart) Send(ctx context.Context, part int, content *io.SectionReader) error {
	return u.bucket.serve(ctx, Request{Op: "send", Key: u.key}, func() (err error) {
		u.parts[part], err = io.ReadAll(content)
		return err
	})
}

func (u *multipart) Complete(ctx context.Context, parts int) (version string, err error) {
	err = u.bucket.serve(ctx, Request{Op: "complete", Key: u.key}, func() error {
		var whole []byte
		for part := range parts {
			whole = append(whole, u.parts[part]...)
		}
		version = u.bucket.set(u.key, whole)
		delete(u.bucket.uploads, u)
		return nil
	})
	return version, err
}

func (u *multipart) Clean(ctx context.Context) error {
	return u.bucket.serve(ctx, Request{Op: "clean", Key: u.key}, func() error {
		delete(u.bucket.uploads, u)
		return nil
	})
}
