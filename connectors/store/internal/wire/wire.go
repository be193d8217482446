// Package wire holds what the drivers share of HTTP.
package wire

import (
	"net/http"
	"strconv"
	"sync/atomic"
	"time"
)

// Send makes a request. It serves as a transport, and as the client of a vendor's SDK.
type Send func(*http.Request) (*http.Response, error)

// RoundTrip implements [http.RoundTripper].
func (s Send) RoundTrip(r *http.Request) (*http.Response, error) { return s(r) }

// Do is [Send.RoundTrip] by the name that the SDKs call.
func (s Send) Do(r *http.Request) (*http.Response, error) { return s(r) }

// PreferHTTP1 sends with http1, unless that fails before the server has ever answered: it may have only HTTP/2.
// Transfers are faster on a connection each than side by side on one.
func PreferHTTP1(http1, either Send) Send {
	var answered, failed atomic.Bool
	return func(r *http.Request) (*http.Response, error) {
		if failed.Load() && !answered.Load() {
			return either(r)
		}
		response, err := http1(r)
		if err == nil {
			answered.Store(true)
		} else if r.Context().Err() == nil {
			failed.Store(true)
		}
		return response, err
	}
}

// Over is [PreferHTTP1] for a transport that speaks only HTTP/1.
func Over(http1 *http.Transport) Send {
	either := http1.Clone()
	OfferHTTP2(either)
	return PreferHTTP1(http1.RoundTrip, either.RoundTrip)
}

// OfferHTTP2 lets the server choose the protocol.
func OfferHTTP2(t *http.Transport) {
	t.TLSNextProto, t.Protocols = nil, new(http.Protocols)
	t.Protocols.SetHTTP1(true)
	t.Protocols.SetHTTP2(true)
	t.HTTP2 = &http.HTTP2Config{
		MaxReceiveBufferPerStream: 128 << 10, // by default, megabytes of each answer wait on the heap
		// Without pings, each new try would go to the same dead connection.
		SendPingTimeout: 10 * time.Second, PingTimeout: 10 * time.Second,
	}
}

// RetryAfter returns the pause that an answer asks for, or zero.
func RetryAfter(header http.Header) time.Duration {
	asked := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(asked, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	until, err := http.ParseTime(asked)
	if err != nil {
		return 0
	}
	now, err := http.ParseTime(header.Get("Date")) // the server's clock may differ from ours
	if err != nil {
		now = time.Now()
	}
	return max(until.Sub(now), 0)
}
