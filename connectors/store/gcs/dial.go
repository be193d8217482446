// Package gcs is the driver of Google Cloud Storage. An object's version is its generation.
package gcs

import (
	"context"
	"log/slog"
	"net/http"
	"os"
	"strings"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/google"
	"google.golang.org/api/option"
	"google.golang.org/api/storage/v1"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/internal/renew"
	"github.com/sage-pipe/sage-pipe/connectors/store/internal/wire"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// Dial is a [store.Dial]. Its errors leave out the library's, which may quote a file of credentials.
func Dial(ctx context.Context, bucket store.Bucket) (store.Driver, error) {
	send := asStored(wire.Over(store.NewTransport()))
	if project := os.Getenv("GS_USER_PROJECT"); project != "" {
		send = billedTo(project, send)
	}
	options := []option.ClientOption{option.WithLogger(slog.New(slog.DiscardHandler))}
	if host := os.Getenv("STORAGE_EMULATOR_HOST"); host != "" {
		if !strings.Contains(host, "://") {
			host = "http://" + host
		}
		options = append(options, option.WithEndpoint(strings.TrimSuffix(host, "/")+"/storage/v1/"))
	} else if !store.Switch("GS_NO_SIGN_REQUEST") {
		if _, err := tokenSource(ctx); err != nil {
			return nil, fault.Job.Errorf("found no valid Google credentials (set GOOGLE_APPLICATION_CREDENTIALS, or run `gcloud auth application-default login`; for a public bucket, set GS_NO_SIGN_REQUEST=true)")
		}
		send = signed(send)
	}
	service, err := storage.NewService(ctx, append(options, option.WithHTTPClient(&http.Client{Transport: send}))...)
	if err != nil {
		return nil, fault.Job.Errorf("the settings for Google Cloud Storage are not valid (check STORAGE_EMULATOR_HOST and the GOOGLE_ variables)")
	}
	return &driver{bucket.Name, service.Objects, os.Getenv("GS_KMS_KEY_NAME")}, nil
}

func tokenSource(ctx context.Context) (oauth2.TokenSource, error) {
	ctx = context.WithValue(ctx, oauth2.HTTPClient, &http.Client{Timeout: 10 * time.Second})
	return google.DefaultTokenSource(ctx, storage.DevstorageReadWriteScope)
}

// newToken asks a new source, as an old one would repeat its token until that has all but expired.
func newToken(ctx context.Context) (*oauth2.Token, time.Time, error) {
	source, err := tokenSource(ctx)
	if err != nil {
		return nil, time.Time{}, store.RefusalError{Status: http.StatusUnauthorized, Unauthenticated: true}
	}
	token, err := source.Token()
	if err != nil {
		return nil, time.Time{}, err
	}
	return token, token.Expiry, nil
}

func signed(send wire.Send) wire.Send {
	tokens := &renew.Cache[*oauth2.Token]{Fetch: newToken}
	return func(r *http.Request) (*http.Response, error) {
		token, err := tokens.Get(r.Context())
		if err != nil {
			if r.Body != nil {
				_ = r.Body.Close()
			}
			return nil, err
		}
		r = r.Clone(r.Context())
		token.SetAuthHeader(r)
		response, err := send(r)
		if err == nil && response.StatusCode == http.StatusUnauthorized {
			tokens.Drop()
		}
		return response, err
	}
}

// billedTo names the project that pays for requests to a requester-pays bucket.
func billedTo(project string, send wire.Send) wire.Send {
	return func(r *http.Request) (*http.Response, error) {
		r = r.Clone(r.Context())
		query := r.URL.Query()
		query.Set("userProject", project)
		r.URL.RawQuery = query.Encode()
		return send(r)
	}
}

// asStored asks for an object's own bytes. One that is stored as gzip would come unpacked, whole whatever the range.
func asStored(send wire.Send) wire.Send {
	return func(r *http.Request) (*http.Response, error) {
		if r.Header.Get("Range") != "" {
			r = r.Clone(r.Context())
			r.Header.Set("Accept-Encoding", "gzip")
		}
		return send(r)
	}
}
