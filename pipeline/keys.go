package pipeline

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"reflect"

	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
)

// entryKey stands for all in the job that shapes the block files. It takes no
// look at the inputs, so a job finds its entry from anywhere.
func (j Job) entryKey() string {
	var shape struct {
		Matrices      []string
		Values        ingest.Values
		Float, Square bool
		BlockSize     int64
	}
	for key, m := range j.matrices {
		paths := make([]string, len(m.Paths))
		for i, path := range m.Paths {
			paths[i] = workdir.Spelling(path)
		}
		if m.Ref == "" {
			m.Paths = paths
		}
		shape.Matrices = append(shape.Matrices, string(appendFields(nil, key, reflect.ValueOf(m))))
	}
	m := j.Multiply
	shape.Values, shape.Float, shape.Square = m.valuesOf(Matrix{}), m.Similarity != "", isHalf(m.Triangle) || m.NoDiagonal
	shape.BlockSize = cmp.Or(j.Engine.BlockSize, defaultBlockSize)
	return hashFields(shape)[:32]
}

// planKey stands for all else that shapes the output's files. The engine's keys
// are not part of it, so a job that was killed may resume with more memory.
func (j Job) planKey() string {
	m, o := j.Multiply, j.Output
	m.Mask, m.Exclude = nil, nil
	o.Path, o.IfExists = workdir.Spelling(o.Path), ""
	return hashFields(Job{Multiply: m, Output: o})[:16]
}

func hashFields(value any) string {
	sum := sha256.Sum256(appendFields(nil, "", reflect.ValueOf(value)))
	return hex.EncodeToString(sum[:])
}

// appendFields spells out the fields that are set. So a field that jobs gain
// later counts at once, and changes the keys of no job that leaves it alone.
func appendFields(text []byte, name string, v reflect.Value) []byte {
	switch {
	case v.IsZero():
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			text = appendFields(text, name+"."+v.Type().Field(i).Name, v.Field(i))
		}
	default:
		text = fmt.Appendf(text, "%s=%#v\n", name, reflect.Indirect(v).Interface())
	}
	return text
}
