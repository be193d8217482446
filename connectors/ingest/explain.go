package ingest

import (
	"context"
	"errors"
	"fmt"

	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/fold"
)

// explain puts a failure to combine duplicates in the user's terms.
func (r *repartition) explain(ctx context.Context, err error) error {
	if overflow, ok := errors.AsType[*fold.OverflowError](err); ok {
		return fault.Data.Errorf("%s: the values of the entries with %s sum to more than int64 holds (cast them to a float type, or set %s.duplicates: min or max)",
			r.Key, r.describe(overflow.Key), r.Key)
	}
	if duplicate, ok := errors.AsType[*fold.DuplicateError](err); ok {
		where, err := r.findSecond(ctx, duplicate.Key)
		if err != nil {
			return fmt.Errorf("%s: looking for the second entry with %s: %w", r.Key, r.describe(duplicate.Key), err)
		}
		entry := r.describe(duplicate.Key)
		if r.Symmetrize {
			entry += ", counting those that " + r.Key + ".symmetrize adds"
		}
		return fault.Data.Errorf("%s: a second entry with %s (set %s.duplicates: sum, min or max to combine such entries)",
			where, entry, r.Key)
	}
	return err
}

// describe names a key's ids as the table has them, before any transposing.
func (r *repartition) describe(key uint64) string {
	row, col := r.split(key)
	if r.Transpose {
		row, col = col, row
	}
	return fmt.Sprintf("%s = %s, %s = %s", r.table.RowName, r.rows.Describe(uint32(row)), r.table.ColName, r.cols.Describe(uint32(col)))
}

// findSecond names the file and row of a key's second entry.
func (r *repartition) findSecond(ctx context.Context, key uint64) (string, error) {
	var (
		seen, task int
		position   int64
	)
	_, err := r.eachChunk(ctx, 1, func(chunk int, keys []uint64) error {
		for i := range keys {
			if matches := keys[i] == key || r.Symmetrize && r.mirror(keys[i]) == key; !matches {
				continue
			}
			if seen++; seen == 2 {
				task, position = r.chunks[chunk].task, r.chunks[chunk].start+int64(i)
				return errStop
			}
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	return r.locate(ctx, task, position)
}

// locate scans a task again, to name the file and row of the entry at a position in it.
func (s *Staged) locate(ctx context.Context, task int, position int64) (where string, err error) {
	scanner := s.table.NewScanner(s.env.Memory)
	defer scanner.Close()
	for part, end := s.partsOf(task); part < end && err == nil; part++ {
		err = scanner.Scan(ctx, part, func(batch *table.Entries) error {
			if position < int64(batch.Len) {
				where = batch.Where(int(position))
				return errStop
			}
			position -= int64(batch.Len)
			return nil
		})
	}
	switch {
	case errors.Is(err, errStop):
		return where, nil
	case err != nil:
		return "", err
	}
	return "", fault.Storage.Errorf("the files changed while they were read")
}
