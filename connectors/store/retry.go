package store

import (
	"context"
	"crypto/tls"
	"errors"
	"io/fs"
	"math/rand/v2"
	"net"
	"net/http"
	"regexp"
	"sync/atomic"
	"time"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const (
	maxRequests = 32 // under way at a time
	maxTries    = 8  // in a row that get nowhere
	lingerTime  = 500 * time.Millisecond
)

// attempt is one try of a request. Its context ends if it stalls.
type attempt struct {
	context.Context
	Driver
	watchdog *time.Timer
	patience time.Duration
	advanced bool // it got something that the next try need not get again
}

// alive puts off the time at which the attempt counts as stalled.
func (a *attempt) alive() { a.watchdog.Reset(a.patience) }

// lingering returns the context for a write, which outlasts the attempt a little.
// A write that has left may take effect, and must not do so after the clean-up.
func (a *attempt) lingering() context.Context {
	ctx, cancel := context.WithCancel(context.WithoutCancel(a))
	context.AfterFunc(a, func() { time.AfterFunc(lingerTime, cancel) })
	return ctx
}

// final is a failure of our own, which another request would not mend.
type final struct{ error }

var errStalled = errors.New("the server stopped answering")

// retry makes a request until it succeeds, is refused for good, or has failed too often.
func (b *Buckets) retry(ctx context.Context, l location, request func(*attempt) error) error {
	driver, err := b.driver(ctx, l)
	if err != nil {
		return err
	}
	for tries := 1; ; tries++ {
		a := &attempt{Driver: driver, patience: b.options.Patience}
		err := b.try(ctx, a, request)
		if err == nil {
			return nil
		} else if ctx.Err() != nil {
			return context.Cause(ctx)
		} else if verdict := lasting(l, err); verdict != nil {
			return verdict
		}
		if a.advanced {
			tries = 0
			continue
		} else if tries == maxTries {
			return fault.Storage.Errorf("%s: gave up after %d tries: %s (check the network and the endpoint, and run the job again)", l, tries, describe(err))
		}
		pause := b.options.Pause << (tries - 1)
		select {
		case <-time.After(pause/2 + rand.N(pause/2+1)):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (b *Buckets) try(ctx context.Context, a *attempt, request func(*attempt) error) error {
	if err := b.requests.Acquire(ctx, 1); err != nil {
		return err
	}
	defer b.requests.Release(1)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var stalled atomic.Bool
	a.Context, a.watchdog = ctx, time.AfterFunc(a.patience, func() {
		stalled.Store(true)
		cancel()
	})
	defer a.watchdog.Stop()
	err := request(a)
	if err != nil && stalled.Load() {
		return errStalled
	}
	return err
}

var credentialAdvice = map[Vendor]string{
	S3:    "check AWS_PROFILE or AWS_ACCESS_KEY_ID, and the bucket's policy",
	GCS:   "check GOOGLE_APPLICATION_CREDENTIALS, and the account's roles on the bucket",
	Azure: "check the account's key or SAS token, or that the identity has a Storage Blob Data role",
}

// lasting returns what to report of a failure, or nil if it may pass.
func lasting(l location, err error) error {
	if own, ok := errors.AsType[final](err); ok {
		return own.error
	} else if fault.KindOf(err) == fault.Job {
		return fault.Job.Errorf("%s: %w", l, err)
	} else if errors.As(err, new(*tls.CertificateVerificationError)) {
		return fault.Job.Errorf("%s: %s (name the authority's certificate in SSL_CERT_FILE)", l, describe(err))
	}
	r, ok := errors.AsType[RefusalError](err)
	switch {
	case !ok, r.Passing, r.Status < http.StatusMultipleChoices, r.Status == http.StatusRequestTimeout, r.Status == http.StatusTooManyRequests,
		r.Status >= http.StatusInternalServerError && r.Status != http.StatusNotImplemented:
		return nil
	case r.NoBucket:
		return fault.Job.Errorf("%s: there is no bucket or container %s (create it, or check its name and the endpoint)", l, l.Name)
	case r.Status == http.StatusNotFound:
		return missing(l.String())
	case r.Status == http.StatusPreconditionFailed, r.Status == http.StatusRequestedRangeNotSatisfiable:
		return unexpected(l.String())
	case r.Status == http.StatusUnauthorized, r.Status == http.StatusForbidden:
		return marked{fault.Job.Errorf("%s: access is denied: %v (%s)", l, r, credentialAdvice[l.Vendor]), fs.ErrPermission}
	case r.Status == http.StatusNotImplemented:
		return marked{fault.Job.Errorf("%s: the server does not support the request: %v (see docs/stores.md)", l, r), errors.ErrUnsupported}
	}
	return fault.Job.Errorf("%s: the server refused the request: %v (check the URL, the endpoint and the credentials: see docs/stores.md)", l, r)
}

var (
	errorCode = regexp.MustCompile(`^[\w.]+$`)
	anyURL    = regexp.MustCompile(`\w+://\S+`)
)

// describe gives the root of a failure. What is wrapped around it may quote a signed URL.
func describe(err error) string {
	if network, ok := errors.AsType[*net.OpError](err); ok {
		return network.Error()
	}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return anyURL.ReplaceAllString(err.Error(), "(a URL)")
}

// outdated reports whether a request failed because its version is no longer there.
func outdated(err error) bool { return errors.Is(err, fs.ErrExist) || errors.Is(err, fs.ErrNotExist) }
