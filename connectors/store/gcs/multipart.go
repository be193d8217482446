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
)

// multipart stores parts as hidden objects beside the file, and has the server
// join them. Unlike a resumable upload, that lets parts travel side by side.
type multipart struct {
	*driver
	key    string
	prefix string // of its hidden objects
}

func (d *driver) Multipart(key string) store.Multipart {
	folder, _ := path.Split(key)
	return &multipart{d, key, folder + store.WorkPrefix + "upload-" + rand.Text() + "-"}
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

func (m *multipart) compose(ctx context.Context, names []string, to string) (string, error) {
	request := &storage.ComposeRequest{Destination: &storage.Object{ContentType: contentType}}
	for _, name := range names {
		request.SourceObjects = append(request.SourceObjects, &storage.ComposeRequestSourceObjects{Name: name})
	}
	o, err := m.objects.Compose(m.bucket, to, request).Context(ctx).Do()
	if err != nil {
		return "", refusal(err)
	}
	return version(o), nil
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
				if r, ok := errors.AsType[store.RefusalError](err); ok && r.Status == http.StatusNotFound {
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
