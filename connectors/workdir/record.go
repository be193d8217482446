package workdir

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strconv"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// A record is a manifest, a checkpoint, a pin, an intent, a receipt or a lease. Every format version frames
// it alike, so that a newer record is never mistaken for a damaged one:
//
//	CRC-32C of all after the space, as 8 hex digits | " sage-pipe " kind " " version "\n" | JSON
const (
	// version is that of all stored files. It must also rise when ingest or a writer gives other bytes for the same input.
	version       = 1
	largestRecord = 16 << 20
	crcWidth      = len("01234567 ")
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	errNewer   = errors.New("comes from a newer sage-pipe")
)

// DamageError says that a stored file is missing or wrong, and is to be made again.
type DamageError struct{ Path, Reason string }

func (e *DamageError) Error() string { return e.Path + " is damaged: " + e.Reason }

// IsDamage reports whether err is or wraps a [DamageError].
func IsDamage(err error) bool { return errors.As(err, new(*DamageError)) }

func damaged(path, reason string) error {
	return fault.Storage.Errorf("%w", &DamageError{path, reason})
}

type record interface {
	kind() string
	// valid reports whether a decoded record is safe to act on.
	valid() bool
}

func frame(content []byte) []byte {
	return fmt.Appendf(nil, "%08x %s", crc32.Checksum(content, castagnoli), content)
}

func encode(r record) ([]byte, error) {
	body, err := json.Marshal(r)
	return frame(fmt.Appendf(nil, "sage-pipe %s %d\n%s\n", r.kind(), version, body)), err
}

func decode(path string, content []byte, r record) error {
	if len(content) < crcWidth || !bytes.Equal(content, frame(content[crcWidth:])) {
		return damaged(path, "it fails its checksum")
	}
	line, body, _ := bytes.Cut(content[crcWidth:], []byte("\n"))
	digits, named := bytes.CutPrefix(line, []byte("sage-pipe "+r.kind()+" "))
	found, err := strconv.Atoi(string(digits))
	switch {
	case named && err == nil && found > version:
		return fault.Job.Errorf("%s %w: it has format version %d, and this one reads up to %d (upgrade, or choose another engine.work_dir)",
			path, errNewer, found, version)
	case !named || found != version || json.Unmarshal(body, r) != nil || !r.valid():
		return damaged(path, "it is no valid "+r.kind())
	}
	return nil
}

func put(ctx context.Context, s store.Store, path string, r record) error {
	content, err := encode(r)
	if err == nil {
		_, err = s.Put(ctx, path, content, store.Expect{})
	}
	return err
}

// get reads a record. If there is none, the error is [io/fs.ErrNotExist].
func get(ctx context.Context, s store.Store, path string, r record) error {
	for tries := 1; ; tries++ {
		object, err := s.Stat(ctx, path)
		if err != nil {
			return err
		}
		if object.Size > largestRecord {
			return damaged(path, "it is too large")
		}
		content, err := readWhole(ctx, s, object)
		if err == nil {
			return decode(path, content, r)
		}
		if tries == mostTries { // before that, another run may have replaced or removed it
			return err
		}
	}
}

// getSound reads a record that may as well be missing as damaged. It is nil then.
func getSound[R any, P interface {
	*R
	record
}](ctx context.Context, s store.Store, path string) (r P, err error) {
	r = new(R)
	if err = get(ctx, s, path, r); isMissing(err) || IsDamage(err) {
		r, err = nil, nil
	}
	return r, err
}

func readWhole(ctx context.Context, s store.Store, object store.Object) ([]byte, error) {
	file, err := s.Open(ctx, object)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // only read
	return io.ReadAll(io.NewSectionReader(file, 0, object.Size))
}
