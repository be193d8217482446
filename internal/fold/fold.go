// Package fold combines the entries that share a key into one.
//
// Values are int64 or float64 words, and are combined strictly in the order
// given. [Op.Apply] folds a sorted slice in place, and a [Total] folds one key
// whose entries come in several slices.
package fold

import (
	"fmt"
	"math"
)

// Op says what becomes of equal keys.
type Op uint8

// The operations. First and Refuse need no values, and Count ignores them.
const (
	None     Op = iota // they stay apart
	SumInt             // exact: only a total outside int64 is an *OverflowError
	MinInt             // the smallest
	MaxInt             // the largest
	SumFloat           // from left to right
	MinFloat           // NaN propagates, and -0 is below 0
	MaxFloat           // likewise
	First              // the earliest stays
	Count              // their number, as an int64
	Refuse             // they are a *DuplicateError
)

// DuplicateError reports a key that [Refuse] met twice.
type DuplicateError struct{ Key uint64 }

func (e *DuplicateError) Error() string { return fmt.Sprintf("key %d occurs twice", e.Key) }

// OverflowError reports a key whose [SumInt] does not fit in int64.
type OverflowError struct{ Key uint64 }

func (e *OverflowError) Error() string {
	return fmt.Sprintf("the sum for key %d overflows int64", e.Key)
}

// Apply folds each series of adjacent equal keys, in place, and returns the
// number of entries left. Values may be nil for First and Refuse; Count
// overwrites them.
func (op Op) Apply(keys, values []uint64) (int, error) {
	if op == None {
		return len(keys), nil
	}
	if op == Count {
		for i := range values {
			values[i] = 1
		}
	}
	kept := Distinct(keys)
	for start, end := kept, kept; start < len(keys); start, kept = end, kept+1 {
		key := keys[start]
		for end++; end < len(keys) && keys[end] == key; {
			end++
		}
		keys[kept] = key
		if end == start+1 {
			if values != nil {
				values[kept] = values[start]
			}
			continue
		}
		total := Total{Op: op, Key: key}
		if values == nil {
			total.Add(end-start, nil)
		} else {
			total.Add(end-start, values[start:end])
		}
		value, err := total.Value()
		if err != nil {
			return 0, err
		}
		if values != nil {
			values[kept] = value
		}
	}
	return kept, nil
}

// Distinct returns the number of leading keys that differ from the next one.
func Distinct(keys []uint64) int {
	for i := 1; i < len(keys); i++ {
		if keys[i] == keys[i-1] {
			return i - 1
		}
	}
	return len(keys)
}

// Total folds the entries of one key, a slice at a time. Set Op and Key to start one.
type Total struct {
	Op  Op
	Key uint64

	entries int64
	value   uint64
	wraps   int64 // the true integer sum is value + wraps × 2^64
}

// Add takes the key's next n entries, and their values if they have any.
func (t *Total) Add(n int, values []uint64) {
	if t.entries == 0 && len(values) > 0 {
		t.value, values = values[0], values[1:]
	}
	t.entries += int64(n)
	switch t.Op {
	case SumInt, MinInt, MaxInt:
		t.addInts(values)
	case SumFloat, MinFloat, MaxFloat:
		t.addFloats(values)
	case None, First, Count, Refuse:
	}
}

func (t *Total) addInts(words []uint64) {
	total := int64(t.value)
	for _, word := range words {
		switch v := int64(word); t.Op {
		case MinInt:
			total = min(total, v)
		case MaxInt:
			total = max(total, v)
		default:
			sum := total + v
			if (sum^total)&(sum^v) < 0 {
				t.wraps += v>>63 | 1
			}
			total = sum
		}
	}
	t.value = uint64(total)
}

func (t *Total) addFloats(words []uint64) {
	total := math.Float64frombits(t.value)
	for _, word := range words {
		switch v := math.Float64frombits(word); t.Op {
		case MinFloat:
			total = min(total, v)
		case MaxFloat:
			total = max(total, v)
		default:
			total += v
		}
	}
	t.value = math.Float64bits(total)
}

// Value returns the fold of all that was added.
func (t *Total) Value() (uint64, error) {
	switch {
	case t.Op == Count:
		return uint64(t.entries), nil
	case t.Op == Refuse && t.entries > 1:
		return 0, &DuplicateError{t.Key}
	case t.wraps != 0:
		return 0, &OverflowError{t.Key}
	}
	return t.value, nil
}
