package s3

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"net/http"
	"path"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go/encoding/httpbinding"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// stampKey is the metadata that tells whose upload a file is, if the answer to its completion is lost.
const stampKey = "upload"

// errNoResult is for a success without content. S3 sends its status before it does long work, and may then fail.
var errNoResult = errors.New("the server's answer has no result")

type multipart struct {
	*driver
	key, stamp string
	id         *string
	unanswered bool // a start may have worked without our learning its id
	completed  bool
	checksum   types.ChecksumAlgorithm // if any; the start, the parts and the completion must agree on it
	parts      sync.Map                // a part's number → its types.CompletedPart
}

func (d *driver) Multipart(key string) store.Multipart {
	m := d.newMultipart(key)
	m.checksum = d.checksum()
	return m
}

// checksum returns the algorithm to ask for, unless the user has switched checksums off.
func (d *driver) checksum() types.ChecksumAlgorithm {
	if d.client.Load().Options().RequestChecksumCalculation == aws.RequestChecksumCalculationWhenRequired {
		return ""
	}
	return types.ChecksumAlgorithmCrc32
}

func (d *driver) newMultipart(key string) *multipart {
	return &multipart{driver: d, key: key, stamp: rand.Text()}
}

func (m *multipart) Start(ctx context.Context) error {
	out, err := call(ctx, m.driver, (*s3.Client).CreateMultipartUpload, &s3.CreateMultipartUploadInput{
		Bucket: m.bucket, Key: &m.key, Metadata: map[string]string{stampKey: m.stamp}, ChecksumAlgorithm: m.checksum,
	})
	if err != nil {
		refusal, refused := errors.AsType[store.RefusalError](err)
		m.unanswered = m.unanswered || !refused || refusal.Status >= http.StatusInternalServerError && refusal.Status != http.StatusServiceUnavailable
		return err
	}
	if m.id = out.UploadId; m.id == nil {
		m.unanswered = true
		return errNoResult
	}
	return nil
}

func partNumber(part int) *int32 { return new(int32(part + 1)) }

func (m *multipart) Send(ctx context.Context, part int, content *io.SectionReader) error {
	out, err := call(ctx, m.driver, (*s3.Client).UploadPart, &s3.UploadPartInput{
		Bucket: m.bucket, Key: &m.key, UploadId: m.id, PartNumber: partNumber(part), Body: content, ContentLength: new(content.Size()),
		ChecksumAlgorithm: m.checksum,
	})
	if err == nil {
		m.parts.Store(part, types.CompletedPart{PartNumber: partNumber(part), ETag: out.ETag, ChecksumCRC32: out.ChecksumCRC32})
	}
	return err
}

func (m *multipart) Complete(ctx context.Context, parts int) (string, error) {
	list := &types.CompletedMultipartUpload{}
	for part := range parts {
		stored, _ := m.parts.Load(part)
		list.Parts = append(list.Parts, stored.(types.CompletedPart))
	}
	out, err := call(ctx, m.driver, (*s3.Client).CompleteMultipartUpload, &s3.CompleteMultipartUploadInput{
		Bucket: m.bucket, Key: &m.key, UploadId: m.id, MultipartUpload: list,
	})
	if err == nil && version(out.ETag) == "" {
		err = errNoResult
	} else if err != nil && !notFound(err) {
		return "", err
	}
	file, headErr := m.head(ctx, m.key)
	if err != nil && (notFound(headErr) || headErr == nil && file.Metadata[stampKey] != m.stamp) {
		return "", err
	} else if headErr != nil {
		return "", headErr
	}
	m.completed = true
	return version(file.ETag), nil
}

func notFound(err error) bool { return hasStatus(err, http.StatusNotFound) }

func (m *multipart) Clean(ctx context.Context) error {
	if m.id != nil && !m.completed {
		if err := m.abort(ctx, m.id); err != nil {
			return err
		}
	}
	if !m.unanswered {
		return nil
	}
	return m.abortAll(ctx)
}

// abortAll aborts every open upload to the key.
func (m *multipart) abortAll(ctx context.Context) error {
	in := &s3.ListMultipartUploadsInput{Bucket: m.bucket, Prefix: &m.key, EncodingType: types.EncodingTypeUrl}
	if m.isDirectoryBucket() { // which lists only prefixes that end in a slash
		folder, _ := path.Split(m.key)
		in.Prefix = &folder
	}
	open, err := call(ctx, m.driver, (*s3.Client).ListMultipartUploads, in)
	if err != nil {
		return err
	}
	for _, upload := range open.Uploads {
		if key, _ := decodeKey(upload.Key, open.EncodingType); key == m.key {
			err = errors.Join(err, m.abort(ctx, upload.UploadId))
		}
	}
	return err
}

func (m *multipart) abort(ctx context.Context, id *string) error {
	_, err := call(ctx, m.driver, (*s3.Client).AbortMultipartUpload, &s3.AbortMultipartUploadInput{Bucket: m.bucket, Key: &m.key, UploadId: id})
	if notFound(err) {
		return nil
	}
	return err
}

const (
	largestCopy = 5000 << 20 // in one request; R2 takes a little less than S3's 5 GiB
	copiers     = 8
)

func (d *driver) Copy(ctx context.Context, from store.Object, to string) error {
	source := new(httpbinding.EscapePath(*d.bucket+"/"+from.Path, false))
	if from.Size <= largestCopy {
		out, err := orMissing(ctx, d, from.Path, func() (*s3.CopyObjectOutput, error) {
			return call(ctx, d, (*s3.Client).CopyObject, &s3.CopyObjectInput{
				Bucket: d.bucket, Key: &to, CopySource: source, CopySourceIfMatch: etag(from.Version),
				ChecksumAlgorithm: d.checksum(), // or a server may pass off the checksum of the parts as that of the whole
			})
		})
		if err == nil && (out.CopyObjectResult == nil || version(out.CopyObjectResult.ETag) == "") {
			return errNoResult
		}
		return err
	}
	m := d.newMultipart(to)
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
		defer cancel()
		_ = m.Clean(ctx) // must not hide how the copy went
	}()
	if err := m.Start(ctx); err != nil {
		return err
	}
	parts := int((from.Size + largestCopy - 1) / largestCopy)
	err := work.Each(ctx, copiers, parts, func(ctx context.Context, _, part int) error {
		offset := int64(part) * largestCopy
		out, err := call(ctx, d, (*s3.Client).UploadPartCopy, &s3.UploadPartCopyInput{
			Bucket: d.bucket, Key: &to, UploadId: m.id, PartNumber: partNumber(part),
			CopySource: source, CopySourceIfMatch: etag(from.Version), CopySourceRange: byteRange(offset, min(largestCopy, from.Size-offset)),
		})
		if err != nil {
			return err
		} else if out.CopyPartResult == nil || version(out.CopyPartResult.ETag) == "" {
			return errNoResult
		}
		m.parts.Store(part, types.CompletedPart{PartNumber: partNumber(part), ETag: out.CopyPartResult.ETag})
		return nil
	})
	if err == nil {
		_, err = m.Complete(ctx, parts)
	}
	return err
}
