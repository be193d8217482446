package azure

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/streaming"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blob"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/bloberror"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blockblob"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/container"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/internal/wire"
)

type driver struct{ container *container.Client }

// refusal turns a server's refusal into ours.
func refusal(err error) error {
	response, ok := errors.AsType[*azcore.ResponseError](err)
	if !ok {
		return err
	}
	r := store.RefusalError{Status: response.StatusCode, Code: response.ErrorCode}
	if response.RawResponse != nil {
		r.RetryAfter = wire.RetryAfter(response.RawResponse.Header)
	}
	switch r.Code {
	case "AuthenticationFailed", "InvalidAuthenticationInfo": // as for a signature or a token that has expired
		r.Unauthenticated = true
	case "ContainerNotFound":
		r.NoBucket = true
	case "BlobAlreadyExists", "InvalidBlockList": // a commit drops the blocks that other writers have staged
		r.Status = http.StatusPreconditionFailed
	case "PendingCopyOperation":
		r.Passing = true
	}
	return r
}

func value[T any](p *T) (v T) {
	if p != nil {
		v = *p
	}
	return v
}

// version drops the quotes that an ETag has in a header but not in a listing.
func version(etag *azcore.ETag) string { return strings.Trim(string(value(etag)), `"`) }

func etag(version string) *azcore.ETag {
	if version == "" {
		return nil
	}
	return new(azcore.ETag(`"` + version + `"`))
}

func metadata(p blob.GetPropertiesResponse, key string) string {
	for name, v := range p.Metadata {
		if strings.EqualFold(name, key) {
			return value(v)
		}
	}
	return ""
}

func conditions(expect store.Expect) *blob.AccessConditions {
	c := &blob.ModifiedAccessConditions{IfMatch: etag(expect.Version)}
	if expect.Absent {
		c.IfNoneMatch = new(azcore.ETagAny)
	}
	return &blob.AccessConditions{ModifiedAccessConditions: c}
}

func (d *driver) List(ctx context.Context, q store.Query) (page store.Page, err error) {
	var marker *string
	if q.Token != "" {
		marker = &q.Token
	}
	var items []*container.BlobItem
	if q.Delimiter == "" {
		out, err := d.container.NewListBlobsFlatPager(&container.ListBlobsFlatOptions{Prefix: &q.Prefix, Marker: marker, MaxResults: new(int32(q.Limit))}).NextPage(ctx)
		if err != nil {
			return page, refusal(err)
		} else if out.Segment == nil {
			return page, io.ErrUnexpectedEOF
		}
		items, page.Next = out.Segment.BlobItems, value(out.NextMarker)
	} else {
		out, err := d.container.NewListBlobsHierarchyPager(q.Delimiter, &container.ListBlobsHierarchyOptions{Prefix: &q.Prefix, Marker: marker, MaxResults: new(int32(q.Limit))}).NextPage(ctx)
		if err != nil {
			return page, refusal(err)
		} else if out.Segment == nil {
			return page, io.ErrUnexpectedEOF
		}
		items, page.Next = out.Segment.BlobItems, value(out.NextMarker)
		for _, folder := range out.Segment.BlobPrefixes {
			page.Folders = append(page.Folders, value(folder.Name))
		}
	}
	for _, item := range items {
		p := value(item.Properties)
		page.Files = append(page.Files, store.Object{Path: value(item.Name), Size: value(p.ContentLength), Version: version(p.ETag), Modified: value(p.LastModified)})
	}
	return page, nil
}

func (d *driver) Stat(ctx context.Context, key string) (store.Object, error) {
	p, err := d.container.NewBlobClient(key).GetProperties(ctx, nil)
	if err != nil {
		return store.Object{}, refusal(err)
	}
	if metadata(p, "hdi_isfolder") == "true" { // how Data Lake Storage shows a folder
		return store.Object{}, store.RefusalError{Status: http.StatusNotFound}
	}
	return store.Object{Path: key, Size: value(p.ContentLength), Version: version(p.ETag), Modified: value(p.LastModified)}, nil
}

func (d *driver) Read(ctx context.Context, object store.Object, offset, size int64) (store.Body, error) {
	out, err := d.container.NewBlobClient(object.Path).DownloadStream(ctx, &blob.DownloadStreamOptions{
		Range: blob.HTTPRange{Offset: offset, Count: size}, AccessConditions: conditions(store.Expect{Version: object.Version}),
	})
	if err != nil {
		return store.Body{}, refusal(err)
	}
	return store.Body{ReadCloser: out.Body, Size: value(cmp.Or(out.ContentLength, new(int64(-1)))), Version: version(out.ETag)}, nil
}

func (d *driver) Put(ctx context.Context, key string, content *io.SectionReader, expect store.Expect) (string, error) {
	out, err := d.container.NewBlockBlobClient(key).Upload(ctx, streaming.NopCloser(content), &blockblob.UploadOptions{AccessConditions: conditions(expect)})
	return version(out.ETag), refusal(err)
}

func (d *driver) Remove(ctx context.Context, key string) error {
	_, err := d.container.NewBlobClient(key).Delete(ctx, nil)
	if bloberror.HasCode(err, "DirectoryIsNotEmpty") { // in a hierarchical namespace, where an empty folder is deleted as a file is
		return nil
	}
	return refusal(err)
}
