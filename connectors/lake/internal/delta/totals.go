package delta

import (
	"context"
	"hash/maphash"
	"io"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/delta"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// mostTallied bounds the memory that files outside the chosen partitions take. With more, the totals go unchecked.
const mostTallied = 100_000

var tallySeed = maphash.MakeSeed()

// A tally holds the sizes of the live files that a snapshot does not keep. A nil one is not counting.
type tally map[uint64]int64

func (t *tally) add(key fileKey, size int64) {
	if len(*t) == mostTallied {
		*t = nil
	} else if *t != nil {
		(*t)[maphash.Comparable(tallySeed, key)] = size
	}
}

func (t *tally) remove(key fileKey) { delete(*t, maphash.Comparable(tallySeed, key)) }

// checkTotals holds a snapshot against its version's checksum file, which shows a commit that was cut at a line end.
func (s *snapshot) checkTotals(ctx context.Context, source store.Source, checksum store.Object) error {
	if s.skipped == nil {
		return nil
	}
	start := make([]byte, min(checksum.Size, delta.TotalsBytes))
	err := withFile(ctx, source, checksum, func(in store.File) error {
		n, err := in.ReadAt(start, 0)
		if start = start[:n]; err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
			return nil
		}
		return err
	})
	if err != nil {
		return err
	}
	found := delta.Totals{Files: int64(len(s.files) + len(s.skipped))}
	for _, file := range s.files {
		found.Bytes += file.size
	}
	for _, size := range s.skipped {
		found.Bytes += size
	}
	if stated, ok := delta.ParseTotals(start); ok && stated != found {
		return fault.Data.Errorf("%s states %d files of %d bytes, but the log gives %d of %d: a commit is cut off or changed (restore the log, or copy the table again)",
			checksum.Path, stated.Files, stated.Bytes, found.Files, found.Bytes)
	}
	return nil
}
