package wire

import (
	"net/http"
	"testing"
	"time"
)

func TestRetryAfter(t *testing.T) {
	for asked, want := range map[string]time.Duration{
		"": 0, "7": 7 * time.Second, "-1": 0, "soon": 0, "99999999999999999999": 0,
		"Mon, 01 Jan 2001 00:01:30 GMT": 90 * time.Second, "Sat, 01 Jan 2000 00:00:00 GMT": 0,
	} {
		if got := RetryAfter(http.Header{"Retry-After": {asked}, "Date": {"Mon, 01 Jan 2001 00:00:00 GMT"}}); got != want {
			t.Errorf("%q gives %v, want %v", asked, got, want)
		}
	}
}
