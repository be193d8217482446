package torture

import (
	"bytes"
	"errors"
	"fmt"
	"hash/maphash"
	"io/fs"
	"math"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/parquet-go/parquet-go"
)

// digest stands for a set of entries, bit for bit, however they are spread over files.
type digest struct {
	entries int
	sum     uint64
}

var (
	hashSeed = maphash.MakeSeed()
	decoded  sync.Map // the digests of files, by the hash of their bytes
)

func digestOf(content []byte) (d digest, err error) {
	key := maphash.Bytes(hashSeed, content)
	if known, ok := decoded.Load(key); ok {
		return known.(digest), nil
	}
	entries, err := parquet.Read[entry](bytes.NewReader(content), int64(len(content)))
	if err != nil {
		return d, err
	}
	for _, e := range entries {
		d.sum += maphash.Comparable(hashSeed, [3]uint64{uint64(e.Row), uint64(e.Col), math.Float64bits(e.Value)})
	}
	d.entries = len(entries)
	decoded.Store(key, d)
	return d, nil
}

// read reads the folder that is at the output's path, and starts again if that is replaced meanwhile.
func read(path string) (digest, error) {
	for {
		folder, err := os.OpenRoot(path)
		if err != nil {
			return digest{}, err
		}
		d, err := readFolder(folder.FS())
		opened, openedErr := folder.Stat(".")
		now, nowErr := os.Stat(path)
		if statErr := errors.Join(openedErr, nowErr, folder.Close()); statErr != nil || os.SameFile(opened, now) {
			return d, errors.Join(err, statErr)
		}
	}
}

func readFolder(folder fs.FS) (total digest, err error) {
	names, err := fs.Glob(folder, "*")
	if err != nil || len(names) < 2 || names[0] != "_SUCCESS" {
		return total, fmt.Errorf("the output holds %q", names)
	}
	for _, name := range names[1:] {
		content, err := fs.ReadFile(folder, name)
		if err != nil {
			return total, err
		}
		d, err := digestOf(content)
		if err != nil {
			return total, fmt.Errorf("%s: %w", name, err)
		}
		total = digest{total.entries + d.entries, total.sum + d.sum}
	}
	return total, nil
}

func (s *site) result() digest {
	s.Helper()
	d, err := read(s.out)
	must(s.T, err)
	return d
}

// whileReading calls do, and reads the output again and again until that has returned.
func (s *site) whileReading(allowed []digest, do func()) {
	done := make(chan struct{})
	var reader sync.WaitGroup
	reader.Go(func() {
		for last := false; !last; {
			select {
			case <-done:
				last = true
			case <-time.After(10 * time.Millisecond):
			}
			if d, err := read(s.out); err != nil || !slices.Contains(allowed, d) {
				s.Errorf("a reader found %v, none of %v: %v", d, allowed, err)
				return
			}
		}
	})
	defer reader.Wait()
	defer close(done)
	do()
}
