package s3

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"net/http"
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
	m.id = out.UploadId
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
	_, err := call(ctx, m.driver, (*s3.Client).CompleteMultipartUpload, &s3.CompleteMultipartUploadInput{
		Bucket: m.bucket, Key: &m.key, UploadId: m.id, MultipartUpload: list,
	})
	if err != nil && !notFound(err) {
		return "", err
	}
	file, headErr := m.head(ctx, m.key)
	if headErr != nil {
		return "", headErr
	} else if err != nil && file.Metadata[stampKey] != m.stamp {
		return "", err
	}
	m.completed = true
	return version(file.ETag), nil
}

func notFound(err error) bool {
	refusal, ok := errors.AsType[store.RefusalError](err)
	return ok && refusal.Status == http.StatusNotFound
}

func (m *multipart) Clean(ctx context.Context) error {
	if m.id != nil && !m.completed {
		if err := m.abort(ctx, m.id); err != nil {
			return err
		}
	}
	if !m.unanswered {
		return nil
	}
	open, err := call(ctx, m.driver, (*s3.Client).ListMultipartUploads, &s3.ListMultipartUploadsInput{Bucket: m.bucket, Prefix: &m.key})
	if err != nil {
		return err
	}
	for _, upload := range open.Uploads {
		if aws.ToString(upload.Key) == m.key {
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
	largestCopy = 5 << 30 // in one request
	copiers     = 8
)

func (d *driver) Copy(ctx context.Context, from store.Object, to string) error {
	source := new(httpbinding.EscapePath(*d.bucket+"/"+from.Path, false))
	if from.Size <= largestCopy {
		_, err := call(ctx, d, (*s3.Client).CopyObject, &s3.CopyObjectInput{
			Bucket: d.bucket, Key: &to, CopySource: source, CopySourceIfMatch: etag(from.Version),
			ChecksumAlgorithm: d.checksum(), // or a server may pass off the checksum of the parts as that of the whole
		})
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
		} else if out.CopyPartResult == nil {
			return io.ErrUnexpectedEOF
		}
		m.parts.Store(part, types.CompletedPart{PartNumber: partNumber(part), ETag: out.CopyPartResult.ETag})
		return nil
	})
	if err == nil {
		_, err = m.Complete(ctx, parts)
	}
	return err
}
