package store

import (
	"context"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
)

// WorkPrefix starts the names of work in progress, which is neither data nor in an output's way.
const WorkPrefix = ".sage-pipe-"

// Dial returns the driver of a bucket. Missing credentials are a fault.Job error, and any other is worth another try.
type Dial func(ctx context.Context, bucket Bucket) (Driver, error)

// Driver makes requests to one bucket, concurrently, and retries none. The
// paths that it takes and gives are keys. A server's refusal is a [RefusalError], a
// fault.Job error is final, and any other error is worth another try.
type Driver interface {
	List(ctx context.Context, query Query) (Page, error)
	Stat(ctx context.Context, key string) (Object, error)
	// Read starts to read some bytes, at least one, of that version.
	Read(ctx context.Context, object Object, offset, size int64) (Body, error)
	Put(ctx context.Context, key string, content *io.SectionReader, expect Expect) (version string, err error)
	// Multipart prepares an upload, without a request.
	Multipart(key string) Multipart
	Copy(ctx context.Context, from Object, to string) error
	Remove(ctx context.Context, key string) error
}

// Query asks for a page of the keys that start with a prefix.
type Query struct {
	Prefix    string
	Delimiter string // "/" to stop at folders, or empty for all below them
	Limit     int
	Token     string // the Next of the page before
}

// Page is a part of a listing.
type Page struct {
	Files   []Object
	Folders []string // each ends in "/"
	Next    string   // empty on the last page
}

// Body is the answer to a read.
type Body struct {
	io.ReadCloser
	Size    int64  // negative if unknown
	Version string // empty if unknown
}

// Multipart is an upload in parts. Each call may be repeated after a failure.
type Multipart interface {
	Start(ctx context.Context) error
	// Send stores a part, numbered from 0. Several may be under way.
	Send(ctx context.Context, part int, content *io.SectionReader) error
	Complete(ctx context.Context, parts int) (version string, err error)
	// Clean is called last, however far the upload got, and removes all but a completed file.
	Clean(ctx context.Context) error
}

// Tune fits a driver's transport to the requests that [Buckets] makes. It then speaks only HTTP/1.1.
func Tune(t *http.Transport) {
	t.MaxIdleConnsPerHost = maxRequests
	t.DisableCompression = true // offsets count the bytes as stored
	t.ForceAttemptHTTP2, t.TLSNextProto, t.Protocols = false, nil, new(http.Protocols)
	t.Protocols.SetHTTP1(true)
	if t.TLSClientConfig != nil { // a cloned transport would still offer HTTP/2, and then not speak it
		t.TLSClientConfig = t.TLSClientConfig.Clone()
		t.TLSClientConfig.NextProtos = nil
	}
}

// NewTransport returns a transport that [Tune] has fitted.
func NewTransport() *http.Transport {
	t := &http.Transport{Proxy: http.ProxyFromEnvironment}
	Tune(t)
	return t
}

// Switch reports whether an environment variable says yes.
func Switch(name string) bool {
	return slices.Contains([]string{"1", "true", "yes", "on"}, strings.ToLower(os.Getenv(name)))
}
