// Package gcs is the driver of Google Cloud Storage. An object's version is its generation.
package gcs

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/google"
	"google.golang.org/api/googleapi"
	"google.golang.org/api/option"
	"google.golang.org/api/storage/v1"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

type driver struct {
	bucket  string
	objects *storage.ObjectsService
}

// Dial is a [store.Dial]. Its errors leave out the library's, which may quote a file of credentials.
func Dial(ctx context.Context, bucket store.Bucket) (store.Driver, error) {
	client := &http.Client{Transport: asStored{store.NewTransport()}}
	options := []option.ClientOption{option.WithHTTPClient(client), option.WithLogger(slog.New(slog.DiscardHandler))}
	if host := os.Getenv("STORAGE_EMULATOR_HOST"); host != "" {
		if !strings.Contains(host, "://") {
			host = "http://" + host
		}
		options = append(options, option.WithEndpoint(strings.TrimSuffix(host, "/")+"/storage/v1/"))
	} else if !store.Switch("GS_NO_SIGN_REQUEST") {
		// Tokens are renewed for as long as the driver lives.
		renewal := context.WithValue(context.WithoutCancel(ctx), oauth2.HTTPClient, &http.Client{Timeout: 20 * time.Second})
		tokens, err := google.DefaultTokenSource(renewal, storage.DevstorageReadWriteScope)
		if err != nil {
			return nil, fault.Job.Errorf("found no valid Google credentials (set GOOGLE_APPLICATION_CREDENTIALS, or run `gcloud auth application-default login`; for a public bucket, set GS_NO_SIGN_REQUEST=true)")
		}
		client.Transport = &oauth2.Transport{Source: tokens, Base: client.Transport}
	}
	service, err := storage.NewService(ctx, options...)
	if err != nil {
		return nil, fault.Job.Errorf("the settings for Google Cloud Storage are not valid (check STORAGE_EMULATOR_HOST and the GOOGLE_ variables)")
	}
	return &driver{bucket.Name, service.Objects}, nil
}

// asStored asks for an object's own bytes. One that is stored as gzip would come unpacked, whole whatever the range.
type asStored struct{ http.RoundTripper }

func (t asStored) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Header.Get("Range") != "" {
		r = r.Clone(r.Context())
		r.Header.Set("Accept-Encoding", "gzip")
	}
	return t.RoundTripper.RoundTrip(r)
}

// refusal turns a server's refusal into ours.
func refusal(err error) error {
	if login, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		status := login.Response.StatusCode
		if status == http.StatusBadRequest {
			status = http.StatusUnauthorized
		}
		return store.RefusalError{Status: status, Code: login.ErrorCode}
	}
	api, ok := errors.AsType[*googleapi.Error](err)
	if !ok {
		return err
	}
	r := store.RefusalError{Status: api.Code}
	if len(api.Errors) > 0 {
		r.Code = api.Errors[0].Reason
	}
	return r
}

// bucketRefusal is refusal for a request that needs no object to be there.
func bucketRefusal(err error) error {
	err = refusal(err)
	if r, ok := errors.AsType[store.RefusalError](err); ok && r.Status == http.StatusNotFound {
		r.NoBucket = true
		return r
	}
	return err
}

func version(o *storage.Object) string { return strconv.FormatInt(o.Generation, 10) }

// generation gives one that no object has for a version that is not ours.
func generation(version string) int64 {
	if n, err := strconv.ParseInt(version, 10, 64); err == nil {
		return n
	}
	return 1
}

func describe(o *storage.Object) store.Object {
	modified, _ := time.Parse(time.RFC3339, o.Updated) // zero if unknown
	return store.Object{Path: o.Name, Size: int64(o.Size), Version: version(o), Modified: modified}
}

func (d *driver) List(ctx context.Context, q store.Query) (store.Page, error) {
	request := d.objects.List(d.bucket).Prefix(q.Prefix).Delimiter(q.Delimiter).MaxResults(int64(q.Limit))
	if q.Token != "" {
		request.PageToken(q.Token)
	}
	out, err := request.Fields("items(name,size,generation,updated)", "prefixes", "nextPageToken").Context(ctx).Do()
	if err != nil {
		return store.Page{}, bucketRefusal(err)
	}
	page := store.Page{Folders: out.Prefixes, Next: out.NextPageToken}
	for _, o := range out.Items {
		page.Files = append(page.Files, describe(o))
	}
	return page, nil
}

func (d *driver) Stat(ctx context.Context, key string) (store.Object, error) {
	o, err := d.objects.Get(d.bucket, key).Context(ctx).Do()
	if err != nil {
		return store.Object{}, refusal(err)
	}
	return describe(o), nil
}

func (d *driver) Read(ctx context.Context, object store.Object, offset, size int64) (store.Body, error) {
	request := d.objects.Get(d.bucket, object.Path).IfGenerationMatch(generation(object.Version)).Context(ctx)
	request.Header().Set("Range", fmt.Sprintf("bytes=%d-%d", offset, offset+size-1))
	response, err := request.Download()
	if err != nil {
		return store.Body{}, refusal(err)
	}
	return store.Body{ReadCloser: response.Body, Size: response.ContentLength, Version: response.Header.Get("X-Goog-Generation")}, nil
}

func (d *driver) Put(ctx context.Context, key string, content *io.SectionReader, expect store.Expect) (string, error) {
	request := d.objects.Insert(d.bucket, &storage.Object{Name: key}).Media(content, googleapi.ChunkSize(0), googleapi.ContentType(contentType))
	if expect.Absent {
		request.IfGenerationMatch(0)
	} else if expect.Version != "" {
		request.IfGenerationMatch(generation(expect.Version))
	}
	o, err := request.Context(ctx).Do()
	if err != nil {
		return "", bucketRefusal(err)
	}
	return version(o), nil
}

const contentType = "application/octet-stream"

func (d *driver) Copy(ctx context.Context, from store.Object, to string) error {
	request := d.objects.Rewrite(d.bucket, from.Path, d.bucket, to, &storage.Object{}).IfSourceGenerationMatch(generation(from.Version)).Context(ctx)
	for {
		out, err := request.Do()
		if err != nil || out.Done {
			return refusal(err)
		}
		request.RewriteToken(out.RewriteToken)
	}
}

func (d *driver) Remove(ctx context.Context, key string) error {
	return refusal(d.objects.Delete(d.bucket, key).Context(ctx).Do())
}
