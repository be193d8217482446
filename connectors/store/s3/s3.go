package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/internal/renew"
)

type driver struct {
	bucket      *string
	credentials *renew.Cache[aws.Credentials]
	headers     headers

	// What the server has taught us.
	client     atomic.Pointer[s3.Client] // replaced once the bucket's region is known
	bareETags  atomic.Bool               // a write's If-Match must have no quotes
	readsPlain atomic.Bool               // the object last read did not have the customer's key
}

func (d *driver) isDirectoryBucket() bool { return strings.HasSuffix(*d.bucket, "--x-s3") }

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

// decodeKey undoes the encoding that a listing says it has. Not all servers apply the one asked for.
func decodeKey(key *string, encoding types.EncodingType) (string, error) {
	if encoding == types.EncodingTypeUrl {
		return url.QueryUnescape(aws.ToString(key))
	}
	return aws.ToString(key), nil
}

func (d *driver) List(ctx context.Context, q store.Query) (store.Page, error) {
	out, err := call(ctx, d, (*s3.Client).ListObjectsV2, &s3.ListObjectsV2Input{
		Bucket: d.bucket, Prefix: &q.Prefix, Delimiter: optional(q.Delimiter), MaxKeys: new(int32(q.Limit)), ContinuationToken: optional(q.Token),
		EncodingType: types.EncodingTypeUrl, // XML cannot hold control characters
	})
	if err != nil {
		return store.Page{}, err
	}
	page := store.Page{Next: aws.ToString(out.NextContinuationToken)}
	if out.IsTruncated == nil && out.Name == nil || aws.ToBool(out.IsTruncated) && page.Next == "" {
		return store.Page{}, errors.New("the listing is not complete")
	}
	for _, o := range out.Contents {
		key, err := decodeKey(o.Key, out.EncodingType)
		if err != nil {
			return store.Page{}, err
		}
		page.Files = append(page.Files, store.Object{Path: key, Size: aws.ToInt64(o.Size), Version: version(o.ETag), Modified: aws.ToTime(o.LastModified)})
	}
	for _, folder := range out.CommonPrefixes {
		key, err := decodeKey(folder.Prefix, out.EncodingType)
		if err != nil {
			return store.Page{}, err
		}
		page.Folders = append(page.Folders, key)
	}
	return page, nil
}

func (d *driver) head(ctx context.Context, key string) (*s3.HeadObjectOutput, error) {
	out, err := orMissing(ctx, d, key, func() (*s3.HeadObjectOutput, error) {
		return call(ctx, d, (*s3.Client).HeadObject, &s3.HeadObjectInput{Bucket: d.bucket, Key: &key})
	})
	if r, ok := errors.AsType[store.RefusalError](err); !ok || r.Status != http.StatusBadRequest || r.Passing || r.Expired {
		return out, err
	}
	// The answer to a HEAD has no body to say why, and the reason may be an expired token.
	body, err := d.Read(ctx, store.Object{Path: key}, 0, 1)
	if err == nil {
		_ = body.Close()
	} else if !hasStatus(err, http.StatusRequestedRangeNotSatisfiable) {
		return nil, err
	}
	return nil, store.RefusalError{Status: http.StatusBadRequest, Passing: true}
}

func (d *driver) Stat(ctx context.Context, key string) (store.Object, error) {
	out, err := d.head(ctx, key)
	if err != nil {
		return store.Object{}, err
	}
	return store.Object{Path: key, Size: aws.ToInt64(out.ContentLength), Version: version(out.ETag), Modified: aws.ToTime(out.LastModified)}, nil
}

func (d *driver) Read(ctx context.Context, object store.Object, offset, size int64) (store.Body, error) {
	out, err := orMissing(ctx, d, object.Path, func() (*s3.GetObjectOutput, error) {
		return call(ctx, d, (*s3.Client).GetObject, &s3.GetObjectInput{
			Bucket: d.bucket, Key: &object.Path, Range: byteRange(offset, size), IfMatch: etag(object.Version),
		})
	})
	if err != nil {
		return store.Body{}, err
	}
	return store.Body{ReadCloser: out.Body, Size: cmp.Or(aws.ToInt64(out.ContentLength), -1), Version: version(out.ETag)}, nil
}

func (d *driver) Put(ctx context.Context, key string, content *io.SectionReader, expect store.Expect) (string, error) {
	bare := d.bareETags.Load()
	written, err := d.put(ctx, key, content, expect, bare)
	if bare || expect.Version == "" || !hasStatus(err, http.StatusPreconditionFailed) {
		return written, err
	}
	// Ceph and Spaces match an ETag only without its quotes, and R2 only with them.
	if current, statErr := d.Stat(ctx, key); statErr != nil || current.Version != expect.Version {
		return "", cmp.Or(statErr, err)
	}
	written, err = d.put(ctx, key, content, expect, true)
	if err == nil {
		d.bareETags.Store(true)
	}
	return written, err
}

func (d *driver) put(ctx context.Context, key string, content *io.SectionReader, expect store.Expect, bareETag bool) (string, error) {
	in := &s3.PutObjectInput{
		Bucket: d.bucket, Key: &key, Body: io.NewSectionReader(content, 0, content.Size()), ContentLength: new(content.Size()), IfMatch: etag(expect.Version),
	}
	if bareETag {
		in.IfMatch = optional(expect.Version)
	}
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
