package text

import (
	"bytes"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

func TestWriteIntegers(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	words := []uint64{1 << 63, math.MaxUint64, 1e8 - 1, 1e8}
	for i := range uint64(10_000) { // every value of each half of eight digits
		words = append(words, i, i*1e4, i*1e4+9999, -i, r.Uint64()>>(i%64))
	}
	for _, word := range words {
		got := string(appendWord(append(appendWord(nil, column.Int, word), ' '), column.Uint, word))
		if want := strconv.FormatInt(int64(word), 10) + " " + strconv.FormatUint(word, 10); got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
}

func TestWrittenFloatsReadBack(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	values := []float64{0, math.Copysign(0, -1), 1 << 24, 1e16, 1e-4, math.MaxFloat32}
	for range 20_000 {
		values = append(values, r.NormFloat64()*math.Pow(10, float64(r.IntN(60)-30)), float64(r.Int64()>>r.IntN(64)))
	}
	for _, value := range values {
		for width, want := range map[int]float64{32: float64(float32(value)), 64: value} {
			text := string(appendShortestFloat(nil, want, width))
			got, err := strconv.ParseFloat(text, width)
			if err != nil || math.Float64bits(got) != math.Float64bits(want) || !strings.ContainsAny(text, ".e") {
				t.Fatalf("%v in %d bits is written as %s", want, width, text)
			}
		}
	}
}

func TestCSVResultIsToldFromOthers(t *testing.T) {
	for header, want := range map[string]bool{
		"row,col,\"value\"\r\n": true, "a,b,\"c\"\r\n": true, "row,\"col\"\r\n": true,
		"row,col,value\r\n": false, "\"row\",\"col\",\"value\"\r\n": false, "row,col,\"value\"\n": false,
		"a,b,\"c d\"\r\n": false, "1,2,\"x\"\r\n": false, "": false, "\x28\xb5\x2f\xfd": false, "\x1f\x8b": false,
	} {
		got, err := IsCSVResult(strings.NewReader(header), int64(len(header)), []string{"row", "col", "value"}, true)
		if got != want || err != nil {
			t.Errorf("%q: %v, %v", header, got, err)
		}
	}
}

func TestMatrixMarketIsTheSamePatchedOrStreamed(t *testing.T) {
	lines := bytes.Repeat([]byte("1 2 3\n"), 50_000)
	write := func(codec string, patch bool) []byte {
		file, err := os.Create(filepath.Join(t.TempDir(), "m"))
		check := func(err error) {
			if err != nil {
				t.Fatal(err)
			}
		}
		check(err)
		out := result.Output{Append: func(parts [][]byte) error {
			_, err := file.Write(slices.Concat(parts...))
			return err
		}}
		if patch {
			out.Patch = file
		}
		layout := NewMatrixMarketFormat(&result.Schema{COO: true, Codec: codec}, 1, 2).NewFile(worktest.Env(t, 1, 8<<20).Scratch)
		defer layout.Close()
		check(layout.WriteHead(out))
		for range 2 {
			check(layout.WriteGroup(out, &result.Summary{Entries: 50_000}, func(write func([][]byte) error, _ ...int) error {
				return write(result.Codecs[codec].Store(nil, [][]byte{lines}))
			}))
		}
		check(layout.WriteTail(out))
		check(file.Close())
		content, err := os.ReadFile(file.Name())
		check(err)
		return content
	}
	for _, codec := range []string{"none", "gzip", "zstd"} {
		content := write(codec, false)
		if !bytes.Equal(content, write(codec, true)) || !bytes.Contains(content, []byte("\n1 2 100000\n")) {
			t.Errorf("%s: the files differ, or have the wrong size line: %q", codec, content[:200])
		}
	}
}
