package fold_test

import (
	"math"
	"math/big"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/sage-pipe/sage-pipe/internal/fold"
)

func word(v int64) uint64 { return uint64(v) }

func TestApply(t *testing.T) {
	f := math.Float64bits
	nan, negativeZero := f(math.NaN()), f(math.Copysign(0, -1))
	for name, c := range map[string]struct {
		op     fold.Op
		values []uint64
		want   uint64
		err    error
	}{
		"sum that comes back": {fold.SumInt, []uint64{math.MaxInt64, 1, word(-1)}, math.MaxInt64, nil},
		"sum too large":       {fold.SumInt, []uint64{math.MaxInt64, 1}, 0, &fold.OverflowError{Key: 5}},
		"sum too small":       {fold.SumInt, []uint64{word(math.MinInt64), word(-1)}, 0, &fold.OverflowError{Key: 5}},
		"signed min":          {fold.MinInt, []uint64{3, word(-4), 2}, word(-4), nil},
		"signed max":          {fold.MaxInt, []uint64{word(-4), 3, 2}, 3, nil},
		"float sum in order":  {fold.SumFloat, []uint64{f(1), f(1e100), f(-1e100), f(2)}, f(2), nil},
		"sum of -0":           {fold.SumFloat, []uint64{negativeZero, negativeZero}, negativeZero, nil},
		"float min":           {fold.MinFloat, []uint64{f(-1), f(-2), f(3)}, f(-2), nil},
		"float max":           {fold.MaxFloat, []uint64{f(-2), f(-1), f(-3)}, f(-1), nil},
		"min with NaN":        {fold.MinFloat, []uint64{f(1), nan, f(math.Inf(-1))}, nan, nil},
		"max with NaN":        {fold.MaxFloat, []uint64{f(1), nan, f(math.Inf(1))}, nan, nil},
		"first":               {fold.First, []uint64{7, 8, 9}, 7, nil},
		"count":               {fold.Count, []uint64{7, 8, 9}, 3, nil},
		"refuse":              {fold.Refuse, []uint64{7, 8}, 0, &fold.DuplicateError{Key: 5}},
		"nothing to refuse":   {fold.Refuse, []uint64{7}, 7, nil},
	} {
		t.Run(name, func(t *testing.T) {
			keys := slices.Concat([]uint64{2}, slices.Repeat([]uint64{5}, len(c.values)), []uint64{9})
			values := slices.Concat([]uint64{1}, c.values, []uint64{1})
			n, err := c.op.Apply(keys, values)
			if !reflect.DeepEqual(err, c.err) {
				t.Fatalf("error %v, want %v", err, c.err)
			}
			if c.want == nan && math.IsNaN(math.Float64frombits(values[1])) {
				values[1] = nan // any payload will do
			}
			if err == nil && (!slices.Equal(keys[:n], []uint64{2, 5, 9}) || !slices.Equal(values[:n], []uint64{1, c.want, 1})) {
				t.Errorf("got %v %v, want %v for key 5", keys[:n], values[:n], c.want)
			}
		})
	}
}

func TestStreamedIntegerSumIsExact(t *testing.T) {
	extreme := rapid.SampledFrom([]int64{math.MinInt64, -math.MaxInt64, -1, 0, 1, math.MaxInt64})
	rapid.Check(t, func(t *rapid.T) {
		total, want := fold.Total{Op: fold.SumInt}, new(big.Int)
		for _, part := range rapid.SliceOfN(rapid.SliceOfN(rapid.OneOf(extreme, rapid.Int64()), 0, 4), 1, 4).Draw(t, "parts") {
			var words []uint64
			for _, v := range part {
				words = append(words, word(v))
				want.Add(want, big.NewInt(v))
			}
			total.Add(len(words), words)
		}
		got, err := total.Value()
		if (err == nil) != want.IsInt64() || err == nil && int64(got) != want.Int64() {
			t.Fatalf("got %d, %v, want %v", int64(got), err, want)
		}
	})
}
