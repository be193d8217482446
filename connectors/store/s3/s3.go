// Package s3 is the driver of Amazon S3, and of servers that speak its protocol.
package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go"
	"github.com/aws/smithy-go/logging"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

type driver struct {
	bucket *string
	client atomic.Pointer[s3.Client] // replaced once the bucket's region is known
}

// Dial is a [store.Dial]. Its errors leave out the SDK's, which may quote a file of credentials.
func Dial(ctx context.Context, bucket store.Bucket) (store.Driver, error) {
	settings, err := config.LoadDefaultConfig(ctx, config.WithLogger(logging.Nop{}), config.WithDefaultRegion("us-east-1"),
		config.WithHTTPClient(awshttp.NewBuildableClient().WithTransportOptions(store.Tune)))
	if profile, ok := errors.AsType[config.SharedConfigProfileNotExistError](err); ok {
		return nil, fault.Job.Errorf("there is no AWS profile %q (check AWS_PROFILE and ~/.aws/config)", profile.Profile)
	} else if err != nil {
		return nil, fault.Job.Errorf("the AWS settings are not valid (check the AWS_ variables and ~/.aws/config)")
	}
	if store.Switch("AWS_NO_SIGN_REQUEST") {
		settings.Credentials = aws.AnonymousCredentials{}
	} else if _, err := settings.Credentials.Retrieve(ctx); err != nil {
		return nil, fault.Job.Errorf("found no valid AWS credentials (set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE and log in; for a public bucket, set AWS_NO_SIGN_REQUEST=true)")
	}
	client := s3.NewFromConfig(settings, func(o *s3.Options) {
		o.Retryer = aws.NopRetryer{}
		o.UsePathStyle = o.BaseEndpoint != nil
	})
	if endpoint := client.Options().BaseEndpoint; endpoint != nil && !strings.HasPrefix(*endpoint, "http://") && !strings.HasPrefix(*endpoint, "https://") {
		return nil, fault.Job.Errorf("the S3 endpoint must start with https:// or http:// (check AWS_ENDPOINT_URL)")
	}
	d := &driver{bucket: &bucket.Name}
	d.client.Store(client)
	return d, nil
}

// call makes a request, and turns the server's refusal into ours. If that names
// another region as the bucket's, the next try goes there.
func call[In, Out any](ctx context.Context, d *driver, request func(*s3.Client, context.Context, *In, ...func(*s3.Options)) (*Out, error), in *In) (*Out, error) {
	client := d.client.Load()
	out, err := request(client, ctx, in)
	response, ok := errors.AsType[*awshttp.ResponseError](err)
	if !ok || response.Response == nil || response.Response.Response == nil {
		return out, err
	}
	refusal := store.RefusalError{Status: response.HTTPStatusCode()}
	if api, ok := errors.AsType[smithy.APIError](err); ok {
		refusal.Code = api.ErrorCode()
	} else if refusal.Status < http.StatusMultipleChoices { // no answer, or a broken one
		return nil, err
	}
	switch refusal.Code {
	case "NoSuchBucket":
		refusal.NoBucket = true
	case "RequestTimeout", "ConditionalRequestConflict", "OperationAborted", "IncompleteBody", "BadDigest":
		refusal.Passing = true
	}
	if region := response.Response.Header.Get("X-Amz-Bucket-Region"); region != "" && region != client.Options().Region {
		d.client.CompareAndSwap(client, s3.New(client.Options(), func(o *s3.Options) { o.Region = region }))
		refusal.Passing = true
	}
	return nil, refusal
}

func version(etag *string) string { return strings.Trim(aws.ToString(etag), `"`) }

func etag(version string) *string {
	if version == "" {
		return nil
	}
	return new(`"` + version + `"`)
}

func optional(s string) *string {
	if s == "" {
		return nil
	}
	return &s
}

func byteRange(offset, size int64) *string {
	return new(fmt.Sprintf("bytes=%d-%d", offset, offset+size-1))
}

func (d *driver) List(ctx context.Context, q store.Query) (store.Page, error) {
	out, err := call(ctx, d, (*s3.Client).ListObjectsV2, &s3.ListObjectsV2Input{
		Bucket: d.bucket, Prefix: &q.Prefix, Delimiter: optional(q.Delimiter), MaxKeys: new(int32(q.Limit)), ContinuationToken: optional(q.Token),
	})
	if err != nil {
		return store.Page{}, err
	}
	page := store.Page{Next: aws.ToString(out.NextContinuationToken)}
	if out.IsTruncated == nil && out.Name == nil || aws.ToBool(out.IsTruncated) && page.Next == "" {
		return store.Page{}, errors.New("the listing is not complete")
	}
	for _, o := range out.Contents {
		page.Files = append(page.Files, store.Object{Path: aws.ToString(o.Key), Size: aws.ToInt64(o.Size), Version: version(o.ETag), Modified: aws.ToTime(o.LastModified)})
	}
	for _, folder := range out.CommonPrefixes {
		page.Folders = append(page.Folders, aws.ToString(folder.Prefix))
	}
	return page, nil
}

func (d *driver) head(ctx context.Context, key string) (*s3.HeadObjectOutput, error) {
	return call(ctx, d, (*s3.Client).HeadObject, &s3.HeadObjectInput{Bucket: d.bucket, Key: &key})
}

func (d *driver) Stat(ctx context.Context, key string) (store.Object, error) {
	out, err := d.head(ctx, key)
	if err != nil {
		return store.Object{}, err
	}
	return store.Object{Path: key, Size: aws.ToInt64(out.ContentLength), Version: version(out.ETag), Modified: aws.ToTime(out.LastModified)}, nil
}

func (d *driver) Read(ctx context.Context, object store.Object, offset, size int64) (store.Body, error) {
	out, err := call(ctx, d, (*s3.Client).GetObject, &s3.GetObjectInput{
		Bucket: d.bucket, Key: &object.Path, Range: byteRange(offset, size), IfMatch: etag(object.Version),
	})
	if err != nil {
		return store.Body{}, err
	}
	return store.Body{ReadCloser: out.Body, Size: cmp.Or(aws.ToInt64(out.ContentLength), -1), Version: version(out.ETag)}, nil
}

func (d *driver) Put(ctx context.Context, key string, content *io.SectionReader, expect store.Expect) (string, error) {
	in := &s3.PutObjectInput{Bucket: d.bucket, Key: &key, Body: content, ContentLength: new(content.Size()), IfMatch: etag(expect.Version)}
	if expect.Absent {
		in.IfNoneMatch = new("*")
	}
	out, err := call(ctx, d, (*s3.Client).PutObject, in)
	if err != nil {
		return "", err
	}
	return version(out.ETag), nil
}

func (d *driver) Remove(ctx context.Context, key string) error {
	_, err := call(ctx, d, (*s3.Client).DeleteObject, &s3.DeleteObjectInput{Bucket: d.bucket, Key: &key})
	return err
}
