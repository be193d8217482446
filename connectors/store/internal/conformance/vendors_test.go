package conformance

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/azure"
	"github.com/sage-pipe/sage-pipe/connectors/store/s3"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

func serveS3(t *testing.T, serve http.HandlerFunc) store.Store {
	isolateAWS(t, newGateway(t, serve).url)
	return over(t, s3.Dial)
}

func TestS3FollowsTheBucketsRegion(t *testing.T) {
	s := serveS3(t, func(w http.ResponseWriter, r *http.Request) {
		if !strings.Contains(r.Header.Get("Authorization"), "/eu-north-1/") {
			w.Header().Set("X-Amz-Bucket-Region", "eu-north-1")
			w.WriteHeader(http.StatusMovedPermanently)
		}
	})
	_, err := s.Stat(t.Context(), "s3://bucket/a")
	check(t, err)
}

func TestS3Switches(t *testing.T) {
	for _, c := range []struct{ variable, value, header string }{
		{"AWS_NO_SIGN_REQUEST", "YES", "Authorization"},
		{"AWS_REQUEST_CHECKSUM_CALCULATION", "when_required", "X-Amz-Checksum-Crc32"},
	} {
		for _, value := range []string{"", c.value} {
			t.Run(c.variable+"="+value, func(t *testing.T) {
				t.Setenv(c.variable, value)
				s := serveS3(t, func(_ http.ResponseWriter, r *http.Request) {
					if sent := r.Header.Get(c.header) != ""; sent != (value == "") {
						t.Errorf("%s was sent: %v", c.header, sent)
					}
				})
				must(s.Put(t.Context(), "s3://bucket/a", []byte("a"), store.Expect{}))
			})
		}
	}
}

// Amazon wants an upload's start, its parts and its completion to agree on checksums. The test servers do not mind.
func TestS3PartsAgreeOnChecksums(t *testing.T) {
	for setting, want := range map[string]int64{"when_supported": 1 + 2 + 2, "when_required": 0} {
		t.Setenv("AWS_REQUEST_CHECKSUM_CALCULATION", setting)
		var mentions atomic.Int64
		s := serveS3(t, func(w http.ResponseWriter, r *http.Request) {
			sum := r.Header.Get("X-Amz-Checksum-Crc32")
			if sum != "" {
				w.Header().Set("X-Amz-Checksum-Crc32", sum)
			}
			if sum != "" || r.Header.Get("X-Amz-Checksum-Algorithm") == "CRC32" {
				mentions.Add(1)
			}
			mentions.Add(int64(strings.Count(string(must(io.ReadAll(r.Body))), "<ChecksumCRC32>")))
			fmt.Fprint(w, "<Result><UploadId>1</UploadId><ETag>a</ETag></Result>")
		})
		upload := must(s.Create(t.Context(), "s3://bucket/a"))
		must(upload.Write(noise(2 * partSize)))
		if must(upload.Commit()); mentions.Load() != want {
			t.Errorf("%s: checksums came up %d times, want %d", setting, mentions.Load(), want)
		}
	}
}

func TestAnIgnoredRangeIsAnError(t *testing.T) {
	content := noise(2 << 20)
	s := serveS3(t, func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(content) }) // of no stated length
	file := must(s.Open(t.Context(), store.Object{Path: "s3://bucket/a", Size: int64(len(content)), Version: "a"}))
	defer file.Close()
	if _, err := file.ReadAt(make([]byte, 100), 1<<20); err == nil || !strings.Contains(err.Error(), "range requests") {
		t.Errorf("got %v", err)
	}
}

func TestAzureUploadsToOneName(t *testing.T) {
	t.Setenv("AZURE_STORAGE_CONNECTION_STRING", "SharedAccessSignature=sig=a;BlobEndpoint="+newGateway(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		status := http.StatusCreated
		if r.URL.Query().Get("comp") == "blocklist" { // another writer's commit has dropped the blocks
			w.Header().Set("X-Ms-Error-Code", "InvalidBlockList")
			status = http.StatusBadRequest
		}
		w.WriteHeader(status)
	})).url+"/account")
	upload := must(over(t, azure.Dial).Create(t.Context(), "az://bucket/a"))
	must(upload.Write(noise(2 * partSize)))
	if _, err := upload.Commit(); fault.KindOf(err) != fault.Storage || !strings.Contains(err.Error(), "another writer") {
		t.Errorf("got %v", err)
	}
}

func TestS3CopiesLargeFilesInParts(t *testing.T) {
	var copied atomic.Int64
	s := serveS3(t, func(w http.ResponseWriter, r *http.Request) {
		var first, last int64
		if _, err := fmt.Sscanf(r.Header.Get("X-Amz-Copy-Source-Range"), "bytes=%d-%d", &first, &last); err == nil && last-first < 5<<30 {
			copied.Add(last - first + 1)
		}
		fmt.Fprint(w, "<Result><UploadId>1</UploadId><ETag>a</ETag></Result>")
	})
	check(t, s.Copy(t.Context(), store.Object{Path: "s3://bucket/a", Size: 11 << 30, Version: "a"}, "s3://bucket/b"))
	if copied.Load() != 11<<30 {
		t.Errorf("copied %d bytes", copied.Load())
	}
}

func TestAzureMessagesHoldNoSecret(t *testing.T) {
	for _, c := range []struct {
		name, settings, url, want string
		serve                     http.HandlerFunc
		kind                      fault.Kind
	}{
		{"denied", "SharedAccessSignature=sig=" + secret, "az://bucket/a", "access is denied", func(w http.ResponseWriter, r *http.Request) {
			http.Error(w, r.URL.String(), http.StatusForbidden)
		}, fault.Job},
		{"broken", "SharedAccessSignature=sig=" + secret, "az://bucket/a", "gave up", func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, fault.Storage},
		{"bad key", "AccountName=account;AccountKey=!" + secret, "az://bucket/a", "not valid", nil, fault.Job},
		{"other account", "AccountName=account;AccountKey=" + secret, "wasbs://bucket@other/a", "not for the account other", nil, fault.Job},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Setenv("AZURE_STORAGE_CONNECTION_STRING", "BlobEndpoint="+newGateway(t, c.serve).url+"/account;"+c.settings)
			_, _, err := over(t, azure.Dial).Children(t.Context(), c.url)
			if fault.KindOf(err) != c.kind || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), secret[:12]) {
				t.Errorf("got %v", err)
			}
		})
	}
}
