package compat

import (
	"archive/zip"
	"bytes"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

// The keys of stored work hash the paths of a job, and a bucket's paths are the same on every machine.
const bucket, inBucket = "bucket", "s3://bucket/"

// site is a folder and a bucket to run commands in. Both start with the files of testdata/released/given.
type site struct {
	*testing.T
	binary, folder string
	env            []string
	objects        *s3mem.Backend
	denies         atomic.Pointer[func(*http.Request) bool]
	seen           []observation
}

func newSite(t *testing.T, binary string) *site {
	s := &site{T: t, binary: binary, folder: t.TempDir(), objects: s3mem.New()}
	check(s.objects.CreateBucket(bucket))
	s3 := gofakes3.New(s.objects).Server()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if denies := s.denies.Load(); denies != nil && (*denies)(r) {
			http.Error(w, "<Error><Code>AccessDenied</Code></Error>", http.StatusForbidden)
			return
		}
		s3.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	s.env = []string{
		"HOME=" + t.TempDir(), "TMPDIR=" + t.TempDir(), "AWS_EC2_METADATA_DISABLED=true", "AWS_ENDPOINT_URL=" + server.URL,
		"AWS_ACCESS_KEY_ID=test", "AWS_SECRET_ACCESS_KEY=test", "AWS_REGION=us-east-1",
	}
	for name, content := range readTree(os.DirFS(fixtures + "/given")) {
		s.put(name, content)
		s.put(inBucket+name, content)
	}
	return s
}

func readTree(tree fs.FS) map[string][]byte {
	files := map[string][]byte{}
	check(fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[name], err = fs.ReadFile(tree, name)
		}
		return err
	}))
	return files
}

func (s *site) put(path string, content []byte) {
	if key, isObject := strings.CutPrefix(path, inBucket); isObject {
		must(s.objects.PutObject(bucket, key, map[string]string{"Last-Modified": time.Now().UTC().Format(http.TimeFormat)}, bytes.NewReader(content), int64(len(content)), nil))
		return
	}
	path = filepath.Join(s.folder, path)
	check(os.MkdirAll(filepath.Dir(path), 0o755))
	check(os.WriteFile(path, content, 0o644))
}

// files returns the files and objects whose paths start with a prefix.
func (s *site) files(prefix string) map[string][]byte {
	files := readTree(os.DirFS(s.folder))
	for _, listed := range must(s.objects.ListBucket(bucket, nil, gofakes3.ListBucketPage{})).Contents {
		files[inBucket+listed.Key] = must(io.ReadAll(must(s.objects.GetObject(bucket, listed.Key, nil)).Contents))
	}
	maps.DeleteFunc(files, func(path string, _ []byte) bool { return !strings.HasPrefix(path, prefix) })
	return files
}

// archive holds the files that the site has gained, with the bucket's in a folder of that name.
func (s *site) archive() []byte {
	var archive bytes.Buffer
	writer, files, given := zip.NewWriter(&archive), s.files(""), readTree(os.DirFS(fixtures+"/given"))
	for _, path := range slices.Sorted(maps.Keys(files)) {
		if _, isGiven := given[strings.TrimPrefix(path, inBucket)]; !isGiven {
			requirePortable(s.T, path, files[path])
			must(must(writer.Create(strings.TrimPrefix(path, "s3://"))).Write(files[path]))
		}
	}
	check(writer.Close())
	return archive.Bytes()
}

func (s *site) restore(archive fs.FS) {
	for path, content := range readTree(archive) {
		if strings.HasPrefix(path, bucket+"/") {
			path = "s3://" + path
		}
		s.put(path, content)
	}
}

// execute runs sage-pipe with arguments that spaces separate, and requires an exit code.
func (s *site) execute(code int, arguments string) (stdout, stderr []byte) {
	s.Helper()
	var out, log bytes.Buffer
	command := exec.CommandContext(s.Context(), s.binary, strings.Fields(arguments)...)
	command.Dir, command.Env, command.Stdout, command.Stderr = s.folder, s.env, &out, &log
	if err := command.Run(); command.ProcessState.ExitCode() != code {
		s.Fatalf("sage-pipe %s: want exit code %d, got %v\n%s", arguments, code, err, &log)
	}
	return out.Bytes(), log.Bytes()
}
