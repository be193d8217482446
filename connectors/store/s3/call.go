package s3

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws/retry"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/internal/wire"
)

// call makes a request, and turns the server's refusal into ours.
func call[In, Out any](ctx context.Context, d *driver, request func(*s3.Client, context.Context, *In, ...func(*s3.Options)) (*Out, error), in *In) (*Out, error) {
	client, keyed := d.client.Load(), !d.readsPlain.Load()
	out, err := request(client, ctx, in, d.headers.of(in, keyed))
	err = d.refusal(client, err)
	// Only trying shows whether an object has the customer's key. The next one is likely to be the same.
	if d.headers.forReading(in) != nil && hasStatus(err, http.StatusBadRequest) {
		out, err = request(client, ctx, in, d.headers.of(in, !keyed))
		if err = d.refusal(client, err); err == nil {
			d.readsPlain.Store(keyed)
		}
	}
	return out, err
}

// refusal also prepares the next try: it goes to the bucket's region, and with new credentials, if the answer calls for that.
func (d *driver) refusal(client *s3.Client, err error) error {
	response, ok := errors.AsType[*awshttp.ResponseError](err)
	if !ok || response.Response == nil || response.Response.Response == nil {
		return err
	}
	r := store.RefusalError{Status: response.HTTPStatusCode(), Code: codeOf(err), RetryAfter: wire.RetryAfter(response.Response.Header)}
	if r.Code == "" && r.Status < http.StatusMultipleChoices { // no answer, or a broken one
		return err
	}
	switch r.Code {
	case "NoSuchBucket":
		r.NoBucket = true
	case "RequestTimeout", "ConditionalRequestConflict", "OperationAborted", "IncompleteBody", "BadDigest":
		r.Passing = true
	case "ExpiredToken", "TokenRefreshRequired", "RequestTimeTooSkewed":
		r.Expired = true
	case "InvalidAccessKeyId", "InvalidToken":
		r.Unauthenticated = true
	default:
		r.Passing = throttles(r.Code)
	}
	if r.Expired || r.Unauthenticated {
		d.credentials.Drop()
	}
	if region := response.Response.Header.Get("X-Amz-Bucket-Region"); region != "" && region != client.Options().Region {
		d.client.CompareAndSwap(client, s3.New(client.Options(), func(o *s3.Options) { o.Region = region }))
		r.Passing = true
	}
	return r
}

func codeOf(err error) string {
	if api, ok := errors.AsType[smithy.APIError](err); ok {
		return api.ErrorCode()
	}
	return ""
}

func throttles(code string) bool {
	_, ok := retry.DefaultThrottleErrorCodes[strings.TrimPrefix(code, "KMS.")]
	return ok
}

func hasStatus(err error, status int) bool {
	r, ok := errors.AsType[store.RefusalError](err)
	return ok && r.Status == status
}

// denied reports whether a request was refused for lack of rights.
func denied(err error) bool {
	r, ok := errors.AsType[store.RefusalError](err)
	return ok && r.Status == http.StatusForbidden && !r.Passing && !r.Expired && !r.Unauthenticated
}

// orMissing makes a request that reads a key. Where the right to list is limited to a prefix, a
// server may deny a key that is only missing. A listing tells the two apart: the denial is real
// if one version was there both before and after it.
func orMissing[Out any](ctx context.Context, d *driver, key string, request func() (*Out, error)) (*Out, error) {
	var before store.Object
	for range 4 {
		out, err := request()
		if !denied(err) || d.isDirectoryBucket() { // whose rights are to the whole bucket
			return out, err
		}
		page, listErr := d.List(ctx, store.Query{Prefix: key, Limit: 1})
		switch {
		case denied(listErr), listErr == nil && len(page.Files) == 0 && page.Next != "":
			return nil, err
		case listErr != nil:
			return nil, listErr
		case len(page.Files) == 0 || page.Files[0].Path != key:
			return nil, store.RefusalError{Status: http.StatusNotFound}
		case page.Files[0] == before:
			return nil, err
		}
		before = page.Files[0]
	}
	return nil, errors.New("the file keeps changing")
}
