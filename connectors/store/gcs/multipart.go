package gcs

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path"
	"slices"

	"golang.org/x/sync/errgroup"
	"google.golang.org/api/storage/v1"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

const (
	composedAtOnce = 32 // the server's limit
	removers       = 8
	// stampKey is the metadata that tells whose upload an object is, if the answer to its composing is lost.
	stampKey = "upload"
)

// multipart stores parts as hidden objects beside the file, and has the server
// join them. Unlike a resumable upload, that lets parts travel side by side.
type multipart struct {
	*driver
	key    string
	stamp  string
	prefix string            // of its hidden objects
	joined map[string]string // the version of each object that is composed already
}

func (d *driver) Multipart(key string) store.Multipart {
	folder, _ := path.Split(key)
	stamp := rand.Text()
	return &multipart{d, key, stamp, folder + store.WorkPrefix + "upload-" + stamp + "-", map[string]string{}}
}

func (m *multipart) name(level, part int) string {
	return fmt.Sprintf("%s%d-%d", m.prefix, level, part)
}

func (m *multipart) Start(context.Context) error { return nil }

func (m *multipart) Send(ctx context.Context, part int, content *io.SectionReader) error {
	_, err := m.Put(ctx, m.name(0, part), content, store.Expect{})
	return err
}

func (m *multipart) Complete(ctx context.Context, parts int) (string, error) {
	var names []string
	for part := range parts {
		names = append(names, m.name(0, part))
	}
	for level := 1; len(names) > composedAtOnce; level++ {
		var joined []string
		for group := range slices.Chunk(names, composedAtOnce) {
			name := m.name(level, len(joined))
			if _, err := m.compose(ctx, group, name); err != nil {
				return "", err
			}
			joined = append(joined, name)
		}
		names = joined
	}
	return m.compose(ctx, names, m.key)
}

// compose has the server delete the sources too. Soft delete would keep and bill them if we did.
func (m *multipart) compose(ctx context.Context, names []string, to string) (string, error) {
	if version, done := m.joined[to]; done {
		return version, nil
	}
	request := &storage.ComposeRequest{
		Destination: &storage.Object{ContentType: contentType, Metadata: map[string]string{stampKey: m.stamp}}, DeleteSourceObjects: true,
	}
	for _, name := range names {
		request.SourceObjects = append(request.SourceObjects, &storage.ComposeRequestSourceObjects{Name: name})
	}
	send := func() (*storage.Object, error) {
		return m.objects.Compose(m.bucket, to, request).Context(ctx).Do(m.encrypted("kmsKeyName")...)
	}
	o, err := send()
	if hasStatus(err, http.StatusForbidden) { // the account may create objects, but not delete them
		request.DeleteSourceObjects = false
		o, err = send()
	}
	if notFound(err) { // an earlier try may have used up the sources
		if o, err = m.objects.Get(m.bucket, to).Context(ctx).Do(); notFound(err) || err == nil && o.Metadata[stampKey] != m.stamp {
			err = store.RefusalError{Status: http.StatusPreconditionFailed} // no, another writer has
		}
	}
	if err != nil {
		return "", refusal(err)
	}
	m.joined[to] = version(o)
	return version(o), nil
}

func notFound(err error) bool { return hasStatus(err, http.StatusNotFound) }

func hasStatus(err error, status int) bool {
	r, ok := errors.AsType[store.RefusalError](refusal(err))
	return ok && r.Status == status
}

func (m *multipart) Clean(ctx context.Context) error {
	for query := (store.Query{Prefix: m.prefix, Limit: 1000}); ; {
		page, err := m.List(ctx, query)
		if err != nil {
			return err
		}
		var removals errgroup.Group // one failure stops no other, so each try leaves fewer
		removals.SetLimit(removers)
		for _, file := range page.Files {
			removals.Go(func() error {
				err := m.Remove(ctx, file.Path)
				if notFound(err) {
					return nil
				}
				return err
			})
		}
		err = removals.Wait()
		if query.Token = page.Next; err != nil || page.Next == "" {
			return err
		}
	}
}
