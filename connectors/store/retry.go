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
	"time"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// briefTries is how often to try what hardly passes: an endpoint that has never answered, or expired credentials.
const briefTries = 8

// Spans of time, in units of [Options.Pause].
const (
	quietSpan     = 30 // before the user is warned
	longestPause  = 128
	enduranceSpan = 3000 // S3 throttles for minutes while it scales
)

// final is a failure of our own, which another request would not mend.
type final struct{ error }

// streak is the tries in a row that got nowhere.
type streak struct {
	start          time.Time
	tries, expired int
	paused         time.Duration
}

// retry makes a request until it succeeds, is refused for good, or has failed for too long.
func (b *Buckets) retry(ctx context.Context, l location, request func(*attempt) error) error {
	link := b.link(l.Bucket)
	for s := (streak{start: time.Now()}); ; {
		a := &attempt{link: link, patience: b.options.Patience}
		err := b.try(ctx, a, request)
		refusal, refused := errors.AsType[RefusalError](err)
		if err == nil || refused || a.advanced {
			link.answered.Store(true)
		}
		if err == nil || refusal.Status == http.StatusNotFound {
			link.accepted.Store(true)
		}
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case refusal.Expired || refusal.Unauthenticated && link.accepted.Load():
			if s.expired++; s.expired == briefTries {
				return fault.Storage.Errorf("%s: the credentials have expired: %v (renew them, check the machine's clock, and run the job again)", l, refusal)
			}
		default:
			if verdict := lasting(l, err); verdict != nil {
				return verdict
			}
		}
		if a.advanced {
			s = streak{start: time.Now()}
			continue
		}
		pause, goOn := s.next(link, refusal.RetryAfter)
		if !goOn {
			return fault.Storage.Errorf("%s: gave up after %d tries: %s (check the network and the endpoint, and run the job again)", l, s.tries, describe(err))
		} else if time.Since(s.start)+pause >= quietSpan*b.options.Pause {
			link.warn(describe(err) + "; waiting to try again")
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// next counts a failure, and returns the pause before another try, if there is to be one.
func (s *streak) next(link *link, asked time.Duration) (pause time.Duration, goOn bool) {
	unit := link.options.Pause
	endurance := enduranceSpan * unit
	if s.tries++; s.paused >= endurance || s.tries >= briefTries && (time.Since(s.start) >= endurance || !link.answered.Load()) {
		return 0, false
	}
	pause = min(unit<<min(s.tries-1, 10), longestPause*unit)
	pause = max(pause/2, min(asked, endurance)) + rand.N(pause/2+1)
	s.paused += pause
	return pause, true
}

var credentialAdvice = map[Vendor]string{
	S3:    "check AWS_PROFILE or AWS_ACCESS_KEY_ID, the bucket's policy, and whether it asks for encryption or for the requester to pay: see docs/stores.md",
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
	return fault.Job.Errorf("%s: the server refused the request: %v (check the URL, the endpoint, the credentials, and whether the bucket asks for a key or for the requester to pay: see docs/stores.md)", l, r)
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
