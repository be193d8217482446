package dataset

import (
	"cmp"
	"io"

	"github.com/sage-pipe/sage-pipe/connectors/publish"
	"github.com/sage-pipe/sage-pipe/formats/arrow"
	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/formats/text"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

// output is [Options] with its words typed, and the defaults of format and codec filled in.
type output struct {
	Options
	format    option.Format
	traits    traits
	layout    option.Layout    // empty for the format's own
	valueType option.ValueType // empty to keep the product's
	codec     option.Codec
}

// newOutput keeps unknown words as they are, since [Options.Conflicts] must pass over them. [Options.parse] refuses them.
func newOutput(o Options) output {
	format := cmp.Or(option.Format(o.Format), formatOfName(o.Path), option.Parquet)
	return output{
		Options: o, format: format, traits: formats[format], layout: option.Layout(o.Layout), valueType: option.ValueType(o.ValueType),
		codec: cmp.Or(option.Codec(o.Compression), formats[format].codecs.Default),
	}
}

func (o output) isCOO() bool { return o.layout == option.COO || o.traits.text }

func (o output) target() publish.Options {
	suffix := "." + string(o.format)
	if o.traits.text {
		suffix += codecEndings[o.codec]
	}
	return publish.Options{
		Store: o.Store, Path: o.Path, SingleFile: o.SingleFile(), Suffix: suffix, IfExists: o.IfExists, Inputs: o.Inputs,
		IsOurs: o.isOurs, Confirm: o.Confirm, Rehearse: o.Rehearse, Origin: o.Origin, Warn: o.Warn,
	}
}

func (o output) resultFormat(s Schema) result.Format {
	schema := &result.Schema{
		COO: o.isCOO(), Names: o.Names(), Row: s.Row, Col: s.Col, ColsSorted: s.ColsSorted, Float: s.Float,
		FloatBits: map[option.ValueType]int{option.Float32: 32, option.Float64: 64}[o.valueType], Codec: string(o.codec),
		Shuffled: s.Shuffled, NoValues: s.NoValues, WholeMicros: s.WholeMicros,
	}
	switch o.format {
	case option.Arrow:
		return arrow.NewResultFormat(schema)
	case option.CSV:
		return text.NewCSVFormat(schema, !o.NoFormulaGuard)
	case option.MTX:
		return text.NewMatrixMarketFormat(schema, s.Rows, s.Cols)
	default:
		return parquet.NewResultFormat(schema)
	}
}

// isOurs goes by a file's name, since the previous output may have another format.
func (o output) isOurs(path string, file io.ReaderAt, size int64) (bool, error) {
	if o.SingleFile() { // path may be where a link leads
		path = o.Path
	}
	switch formatOfPart(path) {
	case option.Arrow:
		return arrow.IsResult(file, size)
	case option.CSV:
		names := o.Names()
		return text.IsCSVResult(file, size, names[:], !o.NoFormulaGuard)
	case option.MTX:
		return text.IsMatrixMarketResult(file, size)
	default:
		return parquet.IsResult(file, size)
	}
}
