package azure

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/streaming"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blob"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blockblob"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

// abortedKey is the metadata by which Clean knows the empty blob that it made.
const abortedKey = "aborted"

// multipart stages the blocks of a blob.
type multipart struct {
	blob      *blockblob.Client
	stamp     string // keeps its blocks apart from another writer's
	completed bool
}

func (d *driver) Multipart(key string) store.Multipart {
	return &multipart{blob: d.container.NewBlockBlobClient(key), stamp: rand.Text()}
}

func (m *multipart) blockID(part int) string {
	return base64.StdEncoding.EncodeToString(fmt.Appendf(nil, "%s%07d", m.stamp, part))
}

func (m *multipart) Start(context.Context) error { return nil }

func (m *multipart) Send(ctx context.Context, part int, content *io.SectionReader) error {
	_, err := m.blob.StageBlock(ctx, m.blockID(part), streaming.NopCloser(content), nil)
	return refusal(err)
}

func (m *multipart) Complete(ctx context.Context, parts int) (string, error) {
	var ids []string
	for part := range parts {
		ids = append(ids, m.blockID(part))
	}
	out, err := m.blob.CommitBlockList(ctx, ids, nil)
	m.completed = err == nil
	return version(out.ETag), refusal(err)
}

// Clean drops staged blocks in the only way there is, by committing none of
// them. Beside a blob that exists, they stay until Azure drops them a week later.
func (m *multipart) Clean(ctx context.Context) error {
	if m.completed {
		return nil
	}
	_, err := m.blob.CommitBlockList(ctx, nil, &blockblob.CommitBlockListOptions{
		AccessConditions: conditions(store.Expect{Absent: true}), Metadata: map[string]*string{abortedKey: &m.stamp},
	})
	if r, ok := errors.AsType[store.RefusalError](refusal(err)); err != nil && (!ok || r.Status != http.StatusPreconditionFailed) {
		return refusal(err)
	}
	p, err := m.blob.GetProperties(ctx, nil)
	if err == nil && metadata(p, abortedKey) == m.stamp {
		_, err = m.blob.Delete(ctx, &blob.DeleteOptions{AccessConditions: conditions(store.Expect{Version: version(p.ETag)})})
	}
	return refusal(err)
}
