package azure

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blob"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/bloberror"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

const pollEvery = 200 * time.Millisecond

// Copy waits for the server, which copies in the background.
func (d *driver) Copy(ctx context.Context, from store.Object, to string) error {
	source, target := d.container.NewBlobClient(from.Path), d.container.NewBlobClient(to)
	out, err := target.StartCopyFromURL(ctx, source.URL(), &blob.StartCopyFromURLOptions{
		SourceModifiedAccessConditions: &blob.SourceModifiedAccessConditions{SourceIfMatch: etag(from.Version)},
	})
	if bloberror.HasCode(err, bloberror.PendingCopyOperation) {
		return d.resumeCopy(ctx, from, target)
	} else if err != nil {
		return refusal(err)
	}
	return awaitCopy(ctx, target, value(out.CopyID), value(out.CopyStatus))
}

// resumeCopy waits for the copy that an earlier try has started. It aborts one from
// another source, such as a killed run's, to make way for the next try.
func (d *driver) resumeCopy(ctx context.Context, from store.Object, target *blob.Client) error {
	p, err := target.GetProperties(ctx, nil)
	if err != nil {
		return refusal(err)
	}
	if !sameBlob(value(p.CopySource), d.container.NewBlobClient(from.Path).URL()) {
		_, err := target.AbortCopyFromURL(ctx, value(p.CopyID), nil)
		if err != nil && !bloberror.HasCode(err, bloberror.NoPendingCopyOperation, bloberror.CopyIDMismatch) {
			return refusal(err)
		}
		return errors.New("another copy was in the way")
	}
	if err := awaitCopy(ctx, target, value(p.CopyID), value(p.CopyStatus)); err != nil {
		return err
	}
	// A copy fails if its source changes, so it was of the version that is there now.
	now, err := d.Stat(ctx, from.Path)
	if err == nil && now.Version != from.Version {
		return store.RefusalError{Status: http.StatusPreconditionFailed}
	}
	return err
}

func sameBlob(a, b string) bool {
	first, firstErr := blob.ParseURL(a)
	second, secondErr := blob.ParseURL(b)
	return firstErr == nil && secondErr == nil &&
		first.Host == second.Host && first.ContainerName == second.ContainerName && first.BlobName == second.BlobName
}

func awaitCopy(ctx context.Context, target *blob.Client, id string, status blob.CopyStatusType) error {
	for status == blob.CopyStatusTypePending {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pollEvery):
		}
		p, err := target.GetProperties(ctx, nil)
		if err != nil {
			return refusal(err)
		} else if value(p.CopyID) != id {
			return errors.New("another write has replaced the copy")
		}
		status = value(p.CopyStatus)
	}
	if status != blob.CopyStatusTypeSuccess {
		return errors.New("the server gave up the copy")
	}
	return nil
}
