package pipeline

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"reflect"

	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
)

// The keys in this file name what a job has stored in a work_dir. Each hashes a text of
// "name=value" lines. Those names, their order and the spelling of the values are part of
// the stored format, whatever the Go fields are called: a change orphans users' work.
// A line is left out for an option that is not set, so a new option changes no existing key.

// inputKey stands for all in the job that shapes the block files. It takes no
// look at the inputs, so a job finds its folder from anywhere.
func inputKey(j Job) string {
	var matrices []string
	for key, m := range j.matrices {
		matrices = append(matrices, string(matrixKey(m, key)))
	}
	p := parseProduct(j.Multiply)
	var k keyText
	k.add(".Matrices", matrices)
	k.add(".Values", map[ingest.Values]uint8{ingest.Ones: 1, ingest.NonZero: 2}[p.Values()])
	k.add(".Float", p.HasSimilarity())
	k.add(".Square", p.ComparesAxes())
	k.add(".BlockSize", blockSize(j.Engine))
	return k.hash()[:32]
}

func matrixKey(m Matrix, key string) (k keyText) {
	var paths []string
	for _, path := range m.Paths {
		paths = append(paths, workdir.KeyPath(path))
	}
	addColumn := func(role string, c Column) {
		k.add(key+".Columns."+role+".Name", c.Name)
		k.add(key+".Columns."+role+".Position", c.Position)
	}
	k.add(key+".Ref", m.Ref)
	k.add(key+".Paths", paths)
	k.add(key+".Format", m.Format)
	addColumn("Row", m.Columns.Row)
	addColumn("Col", m.Columns.Col)
	addColumn("Value", m.Columns.Value)
	k.add(key+".Partitions", m.Partitions)
	k.add(key+".Version", m.Version)
	k.add(key+".Text.Delimiter", m.Text.Delimiter)
	k.add(key+".Text.Header", m.Text.Header)
	k.add(key+".Text.Encoding", m.Text.Encoding)
	k.add(key+".Text.Decimal", m.Text.Decimal)
	k.add(key+".Text.IDType", m.Text.IDType)
	k.add(key+".Text.Quote", m.Text.Quote)
	k.add(key+".Text.Escape", m.Text.Escape)
	k.add(key+".Text.Comment", m.Text.Comment)
	k.add(key+".Text.Trim", m.Text.Trim)
	k.add(key+".NullValues", m.NullValues)
	k.add(key+".Nulls", m.Nulls)
	k.add(key+".Symmetrize", m.Symmetrize)
	k.add(key+".Duplicates", m.Duplicates)
	k.add(key+".Binary", m.Binary)
	k.add(key+".Transpose", m.Transpose)
	k.add(key+".Triangle", m.Triangle)
	k.add(key+".NoDiagonal", m.NoDiagonal)
	return k
}

// outputKey stands for all else that shapes the output's files. The engine's keys
// are not part of it, so a job that was killed may resume with more memory.
func outputKey(j Job) string {
	m, o := j.Multiply, j.Output
	var k keyText
	k.add(".Multiply.Semiring", m.Semiring)
	k.add(".Multiply.Triangle", m.Triangle)
	k.add(".Multiply.NoDiagonal", m.NoDiagonal)
	k.add(".Multiply.Similarity", m.Similarity)
	k.add(".Multiply.DropZeros", m.DropZeros)
	k.add(".Multiply.MinValue", m.MinValue)
	k.add(".Multiply.TopK", m.TopK)
	k.add(".Multiply.Rank", m.Rank)
	k.add(".Output.Path", workdir.KeyPath(o.Path))
	k.add(".Output.Format", o.Format)
	k.add(".Output.Layout", o.Layout)
	k.add(".Output.Columns.Row", o.Columns.Row)
	k.add(".Output.Columns.Col", o.Columns.Col)
	k.add(".Output.Columns.Value", o.Columns.Value)
	k.add(".Output.Sort", o.Sort)
	k.add(".Output.ValueType", o.ValueType)
	k.add(".Output.Compression", o.Compression)
	k.add(".Output.RowGroupSize", o.RowGroupSize)
	k.add(".Output.FileSize", o.FileSize)
	k.add(".Output.NoFormulaGuard", o.NoFormulaGuard)
	return k.hash()[:16]
}

type keyText []byte

// add spells a value, or what it points to, as a Go literal. It takes only the
// language's own types, whose literals no renaming can change.
func (k *keyText) add(name string, value any) {
	if v := reflect.ValueOf(value); !v.IsZero() {
		*k = fmt.Appendf(*k, "%s=%#v\n", name, reflect.Indirect(v).Interface())
	}
}

func (k *keyText) hash() string {
	sum := sha256.Sum256(*k)
	return hex.EncodeToString(sum[:])
}
