//go:debug x509usefallbackroots=1

package conformance

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/container"
	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/azure"
	"github.com/sage-pipe/sage-pipe/connectors/store/gcs"
	"github.com/sage-pipe/sage-pipe/connectors/store/s3"
	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
)

const (
	secret   = "c2VjcmV0LXRoYXQtbXVzdC1ub3QtbGVhaw=="
	partSize = 64 << 10
)

// TestMain trusts the certificate that all of httptest's servers have.
func TestMain(m *testing.M) {
	server := httptest.NewTLSServer(nil)
	roots := x509.NewCertPool()
	roots.AddCert(server.Certificate())
	x509.SetFallbackRoots(roots)
	server.Close()
	m.Run()
}

// subject is a store under test.
type subject struct {
	store.Store
	root    string // an empty folder
	gateway *gateway
	uploads func() int // those left open, if the server can tell
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var subjects = map[string]func(*testing.T) subject{
	"local": func(t *testing.T) subject { return subject{Store: store.Local{}, root: t.TempDir()} },
	"memory": func(t *testing.T) subject {
		s, bucket := storetest.New(t)
		return subject{Store: s, root: "s3://bucket", uploads: bucket.Uploads}
	},
}

var vendors = map[string]func(*testing.T, ...string) subject{"s3": startS3, "gcs": startGCS, "azure": startAzure}

func over(t *testing.T, dial store.Dial) store.Store {
	return storetest.Over(t, store.Options{Dial: dial, PartSize: partSize})
}

func isolateAWS(t *testing.T, endpoint string) {
	none := filepath.Join(t.TempDir(), "none")
	for name, value := range map[string]string{
		"AWS_EC2_METADATA_DISABLED": "true", "AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": secret,
		"AWS_ENDPOINT_URL": endpoint, "AWS_ENDPOINT_URL_S3": endpoint, "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS": "false",
		"AWS_CA_BUNDLE": "", "AWS_REGION": "us-east-1", "AWS_PROFILE": "", "AWS_CONFIG_FILE": none, "AWS_SHARED_CREDENTIALS_FILE": none,
	} {
		t.Setenv(name, value)
	}
}

func newS3(t *testing.T) http.Handler {
	backend := s3mem.New()
	check(t, backend.CreateBucket("bucket"))
	return gofakes3.New(backend).Server()
}

func openUploads(s3 http.Handler) int {
	answer := httptest.NewRecorder()
	s3.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/bucket?uploads", nil))
	return strings.Count(answer.Body.String(), "<Upload>")
}

func startS3(t *testing.T, protocols ...string) subject {
	server := newS3(t)
	g := newGateway(t, server, protocols...)
	isolateAWS(t, g.url)
	return subject{over(t, s3.Dial), "s3a://bucket", g, func() int { return openUploads(server) }}
}

func newGCS(t *testing.T) http.Handler {
	return startServer(t, "SAGE_FAKE_GCS", "-scheme http -backend memory -host 127.0.0.1 -log-level error -port")
}

func startGCS(t *testing.T, protocols ...string) subject {
	g := newGateway(t, newGCS(t), protocols...)
	t.Setenv("STORAGE_EMULATOR_HOST", g.url)
	must(g.client.Post(g.url+"/storage/v1/b", "application/json", strings.NewReader(`{"name":"bucket"}`))).Body.Close()
	return subject{Store: over(t, gcs.Dial), root: "gs://bucket", gateway: g}
}

func startAzure(t *testing.T, protocols ...string) subject {
	t.Setenv("AZURITE_ACCOUNTS", "account:"+secret)
	g := newGateway(t, startServer(t, "SAGE_AZURITE", "--disableTelemetry --inMemoryPersistence --silent --skipApiVersionCheck --blobHost 127.0.0.1 --blobPort"), protocols...)
	connection := fmt.Sprintf("AccountName=account;AccountKey=%s;BlobEndpoint=%s/account", secret, g.url)
	t.Setenv("AZURE_STORAGE_CONNECTION_STRING", connection)
	must(must(container.NewClientFromConnectionString(connection, "bucket", &container.ClientOptions{ClientOptions: policy.ClientOptions{Transport: g.client}})).Create(t.Context(), nil))
	return subject{Store: over(t, azure.Dial), root: "abfss://bucket@account.dfs.core.windows.net", gateway: g}
}

// startServer runs the program that a variable names. Its last argument is a free port of loopback.
func startServer(t *testing.T, variable, arguments string) http.Handler {
	program := os.Getenv(variable)
	if program == "" {
		t.Skipf("set %s to the server's program", variable)
	}
	free := must(net.Listen("tcp", "127.0.0.1:0"))
	address := free.Addr().(*net.TCPAddr)
	free.Close()
	server := exec.CommandContext(t.Context(), program, append(strings.Fields(arguments), strconv.Itoa(address.Port))...)
	server.Dir = t.TempDir()
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Wait() })
	for start := time.Now(); time.Since(start) < time.Minute; time.Sleep(20 * time.Millisecond) {
		if connection, err := net.Dial("tcp", address.String()); err == nil {
			connection.Close()
			proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: address.String()})
			proxy.ErrorLog = log.New(io.Discard, "", 0)
			return proxy
		}
	}
	t.Fatalf("%s does not listen", program)
	return nil
}

// gateway stands before a server, and can fail requests.
type gateway struct {
	url    string
	client *http.Client
	server http.Handler

	mu    sync.Mutex
	tries map[string]int // of each request, if all are to fail at first
}

// newGateway serves these protocols over TLS, and prefers the first. Without any, it serves plain HTTP.
func newGateway(t *testing.T, server http.Handler, protocols ...string) *gateway {
	g := &gateway{server: server}
	front := httptest.NewUnstartedServer(g)
	front.Config.ErrorLog = log.New(io.Discard, "", 0)
	if len(protocols) == 0 {
		front.Start()
	} else {
		front.EnableHTTP2 = slices.Contains(protocols, "h2")
		front.TLS = &tls.Config{NextProtos: protocols, VerifyConnection: func(c tls.ConnectionState) error {
			if c.NegotiatedProtocol == "" && !slices.Contains(protocols, "http/1.1") { // Go's server would speak it all the same
				return errors.New("only HTTP/2 is served")
			}
			return nil
		}}
		front.StartTLS()
	}
	t.Cleanup(front.Close)
	g.url, g.client = front.URL, front.Client()
	return g
}

// misbehave throttles each request once, then serves it but breaks the answer, and only then behaves.
func (g *gateway) misbehave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.tries = map[string]int{}
}

func (g *gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	try := 0
	g.mu.Lock()
	if _, end, _ := strings.Cut(r.Header.Get("Range")+r.Header.Get("X-Ms-Range"), "-"); g.tries != nil {
		request := fmt.Sprint(r.Method, r.URL, end)
		g.tries[request]++
		try = g.tries[request]
	}
	g.mu.Unlock()
	if try == 1 {
		w.WriteHeader(http.StatusServiceUnavailable)
		return
	} else if try != 2 {
		g.server.ServeHTTP(w, r)
		return
	}
	answer := httptest.NewRecorder()
	g.server.ServeHTTP(answer, r)
	if answer.Body.Len() > 1 && answer.Code < http.StatusMultipleChoices {
		maps.Copy(w.Header(), answer.Header())
		w.WriteHeader(answer.Code)
		_, _ = w.Write(answer.Body.Bytes()[:answer.Body.Len()/2])
		w.(http.Flusher).Flush()
	}
	panic(http.ErrAbortHandler)
}
