package store

import (
	"path/filepath"
	"regexp"
	"strings"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

var urlScheme = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9+.-]+://`)

// IsURL reports whether a path is in a bucket.
func IsURL(path string) bool { return urlScheme.MatchString(path) }

// Join returns the path of a name in a folder. The name may hold slashes.
func Join(folder, name string) string {
	if IsURL(folder) {
		return strings.TrimSuffix(folder, "/") + "/" + name
	}
	return join(folder, name)
}

// Vendor is a kind of object store, named by its main URL scheme.
type Vendor string

// The object stores.
const (
	S3    Vendor = "s3"
	GCS   Vendor = "gs"
	Azure Vendor = "az"
)

var vendors = map[string]Vendor{
	"s3": S3, "s3a": S3, "s3n": S3, "gs": GCS, "gcs": GCS,
	"az": Azure, "abfs": Azure, "abfss": Azure, "wasb": Azure, "wasbs": Azure,
}

// Bucket names a bucket, or a container of Azure's.
type Bucket struct {
	Vendor Vendor
	Name   string
	// Host is where Azure serves the account's blobs, if the URL says so. It starts with the account's name.
	Host string
}

// location is a parsed URL. Its key is taken letter by letter, as Spark and the vendors' tools do.
type location struct {
	Bucket
	root string // the URL up to the key, as the user wrote it
	key  string
}

func (l location) String() string { return l.root + l.key }

func (l location) at(key string) location {
	l.key = key
	return l
}

// folder returns l with the key that starts those of its children.
func (l location) folder() location {
	if key := strings.TrimSuffix(l.key, "/"); l.key != "" {
		return l.at(key + "/")
	}
	return l
}

// parent returns the folder that holds l, which must not be the bucket itself.
func (l location) parent() location {
	return l.at(l.key[:strings.LastIndex(strings.TrimSuffix(l.key, "/"), "/")+1])
}

// name returns the last part of the key.
func (l location) name() string { return strings.TrimSuffix(l.key[len(l.parent().key):], "/") }

// path returns the URL of a folder without its last slash, unless that would name another.
func (l location) path() string {
	if l.key != "" && l.name() == "" {
		return l.String()
	}
	return strings.TrimSuffix(l.String(), "/")
}

// place is a location however it was spelled.
type place struct {
	Bucket
	key string
}

func (l location) place() place { return place{l.Bucket, l.key} }

var (
	bucketName = regexp.MustCompile(`^[\w$][\w.-]*$`)
	azureHost  = regexp.MustCompile(`^[a-z0-9]+(\.[a-z0-9-]+)*$`)
)

// CheckURL returns a fault.Job error, free of secrets, if a path is a URL that names no bucket.
func CheckURL(path string) error {
	if !IsURL(path) {
		return nil
	}
	_, err := locate(path)
	return err
}

func locate(url string) (location, error) {
	scheme, rest, _ := strings.Cut(url, "://")
	authority, key, _ := strings.Cut(rest, "/")
	l := location{Bucket{Vendor: vendors[strings.ToLower(scheme)], Name: authority}, scheme + "://" + authority + "/", key}
	switch {
	case hasCredentials(url):
		return l, fault.Job.Errorf("the %s:// URL holds credentials, which never go in a job (set the store's usual environment variables)", scheme)
	case l.Vendor == "":
		return l, fault.Job.Errorf("%s: %s:// URLs are not supported (give a local path, or an s3://, gs://, az://, abfss:// or wasbs:// URL)", url, scheme)
	}
	if container, host, found := strings.Cut(authority, "@"); found && l.Vendor == Azure && azureHost.MatchString(strings.ToLower(host)) {
		l.Name, l.Host = container, strings.Replace(strings.ToLower(host), ".dfs.", ".blob.", 1)
		if !strings.Contains(host, ".") {
			l.Host += ".blob.core.windows.net"
		}
	}
	if !bucketName.MatchString(l.Name) {
		return l, fault.Job.Errorf("%s://%s: not the name of a bucket (write %[1]s://bucket/path, with no wildcard, user or port in the bucket's name)",
			scheme, authority[strings.LastIndex(authority, "@")+1:])
	}
	return l, nil
}

// Canonical returns one spelling for all those of a path, with no slash at its
// end. It is for comparing, and follows no links. It leaves out the account of
// an Azure URL, which az:// does not name: in doubt, two paths are the same.
func Canonical(path string) string {
	if !IsURL(path) {
		if absolute, err := filepath.Abs(path); err == nil {
			return absolute
		}
		return filepath.Clean(path)
	}
	l, err := locate(path)
	if err != nil {
		return Redact(path)
	}
	return strings.TrimRight(string(l.Vendor)+"://"+l.Name+"/"+l.key, "/")
}

// Same reports whether two paths have one [Canonical] form.
func Same(a, b string) bool { return Canonical(a) == Canonical(b) }

func byPath(a, b Object) int { return strings.Compare(a.Path, b.Path) }
