package gcs

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"golang.org/x/oauth2"
	"google.golang.org/api/googleapi"
	"google.golang.org/api/storage/v1"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/internal/wire"
)

type driver struct {
	bucket  string
	objects *storage.ObjectsService
	kmsKey  string // encrypts what is written, unless empty
}

// encrypted returns the option that names the key, if there is one, in a parameter of a request.
func (d *driver) encrypted(parameter string) []googleapi.CallOption {
	if d.kmsKey == "" {
		return nil
	}
	return []googleapi.CallOption{googleapi.QueryParameter(parameter, d.kmsKey)}
}

// refusal turns a server's refusal into ours.
func refusal(err error) error {
	if login, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		status := login.Response.StatusCode
		if status == http.StatusBadRequest {
			status = http.StatusUnauthorized
		}
		return store.RefusalError{Status: status, Code: login.ErrorCode, Unauthenticated: status == http.StatusUnauthorized, RetryAfter: wire.RetryAfter(login.Response.Header)}
	}
	api, ok := errors.AsType[*googleapi.Error](err)
	if !ok {
		return err
	}
	r := store.RefusalError{Status: api.Code, RetryAfter: wire.RetryAfter(api.Header)}
	if len(api.Errors) > 0 {
		r.Code = api.Errors[0].Reason
	}
	r.Unauthenticated = r.Code == "authError"
	r.Passing = r.Code == "rateLimitExceeded" || r.Code == "userRateLimitExceeded" || r.Status == http.StatusGone // a copy's token is lost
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
	o, err := request.Context(ctx).Do(d.encrypted("kmsKeyName")...)
	if err != nil {
		return "", bucketRefusal(err)
	}
	return version(o), nil
}

const contentType = "application/octet-stream"

func (d *driver) Copy(ctx context.Context, from store.Object, to string) error {
	request := d.objects.Rewrite(d.bucket, from.Path, d.bucket, to, &storage.Object{}).IfSourceGenerationMatch(generation(from.Version)).Context(ctx)
	for {
		out, err := request.Do(d.encrypted("destinationKmsKeyName")...)
		if err != nil || out.Done {
			return refusal(err)
		} else if out.RewriteToken == "" {
			return errors.New("the server's answer has no result")
		}
		request.RewriteToken(out.RewriteToken)
	}
}

func (d *driver) Remove(ctx context.Context, key string) error {
	return refusal(d.objects.Delete(d.bucket, key).Context(ctx).Do())
}
