package azure

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"io"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/streaming"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blob"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blockblob"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

// multipart stages the blocks of a blob.
type multipart struct {
	blob      *blockblob.Client
	stamp     string // keeps its blocks apart from another writer's
	completed bool
	emptied   string // the version of the empty blob that Clean made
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
	if m.emptied == "" {
		out, err := m.blob.CommitBlockList(ctx, nil, &blockblob.CommitBlockListOptions{AccessConditions: conditions(store.Expect{Absent: true})})
		if err != nil {
			return refusal(err)
		}
		m.emptied = version(out.ETag)
	}
	_, err := m.blob.Delete(ctx, &blob.DeleteOptions{AccessConditions: conditions(store.Expect{Version: m.emptied})})
	return refusal(err)
}
