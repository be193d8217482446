//go:build linux

package disk

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

var anyClaim = regexp.MustCompile(`^claim`)

func TestSweepTakesOnlyWhatNobodyHolds(t *testing.T) {
	dir := t.TempDir()
	live, err := NewClaim(filepath.Join(dir, "claim"), "")
	must(t, err)
	defer live.Release()
	dead, err := NewClaim(filepath.Join(dir, "claim"), "")
	must(t, err)
	must(t, dead.Close())
	if inherit(dead.Name(), false) != nil {
		t.Error("trusted a lock on a shared file system")
	}
	if Sweep(dir, anyClaim, func(string) error { return io.EOF }); !exists(dead.Name()) {
		t.Error("a claim went before its files")
	}
	if Sweep(dir, anyClaim, nil); exists(dead.Name()) || !exists(live.Name()) {
		t.Error("the wrong claims are left")
	}
}

func TestClaimSurvivesASweepBeforeItsLock(t *testing.T) {
	dir, swept := t.TempDir(), false
	defer Intercept(func(op, _ string) error {
		if op == "lock" && !swept {
			swept = true
			Sweep(dir, anyClaim, nil)
		}
		return nil
	})()
	claim, err := NewClaim(filepath.Join(dir, "claim"), "")
	must(t, err)
	defer claim.Release()
	if !swept || !exists(claim.Name()) {
		t.Error("the claim has no file")
	}
}

func TestWithoutLocksOnlyAgeCounts(t *testing.T) {
	defer Intercept(func(op, _ string) error { return map[string]error{"lock": errors.ErrUnsupported}[op] })()
	dir := t.TempDir()
	claim, err := NewClaim(filepath.Join(dir, "claim"), "")
	must(t, err)
	defer claim.Release()
	if Sweep(dir, anyClaim, nil); !exists(claim.Name()) {
		t.Error("a new claim was swept")
	}
	must(t, os.Chtimes(claim.Name(), time.Time{}, time.Now().Add(-AbandonedAfter-time.Hour)))
	if Sweep(dir, anyClaim, nil); exists(claim.Name()) {
		t.Error("an old claim was kept")
	}
}

func TestWaitForALockEndsWithTheContext(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lock")
	first, err := Lock(t.Context(), path)
	must(t, err)
	defer first.Release()
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if _, err := Lock(ctx, path); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

func TestWritePartsGoesOnAfterShortWrites(t *testing.T) {
	file, err := Create(filepath.Join(t.TempDir(), "file"))
	must(t, err)
	defer file.Close()
	var parts [][]byte
	for i := range 3000 {
		parts = append(parts, bytes.Repeat([]byte{byte(i)}, (3000-i)%100))
	}
	want, writes := bytes.Join(parts, nil), 0
	defer Intercept(func(string, string) error {
		if writes++; writes <= 3 {
			return io.ErrShortWrite
		}
		return nil
	})()
	must(t, file.WriteParts(parts))
	if got, err := os.ReadFile(file.Name()); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %d bytes of %d, or others: %v", len(got), len(want), err)
	}
}

func TestNamelessFilesArePrivate(t *testing.T) {
	for _, refusal := range []error{nil, errors.ErrUnsupported} {
		dir := t.TempDir()
		restore := Intercept(func(op, _ string) error { return map[string]error{"create": refusal}[op] })
		file, err := CreateNameless(dir)
		restore()
		must(t, err)
		info, err := file.Stat()
		must(t, err)
		if names, _ := os.ReadDir(dir); len(names) > 0 || info.Mode().Perm() != 0o600 {
			t.Errorf("names %v, mode %v", names, info.Mode())
		}
		must(t, file.os.Truncate(slowToFree))
		Discard([]*File{file})
		if _, err := file.Stat(); !errors.Is(err, os.ErrClosed) {
			t.Errorf("after Discard: %v", err)
		}
	}
}
