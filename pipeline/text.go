package pipeline

import "github.com/sage-pipe/sage-pipe/formats/text"

func (r rules) text(key string, t Text) {
	if t.Delimiter != "" && !text.ValidDelimiter(t.Delimiter) {
		r.Add(key+".delimiter", "must be tab, whitespace, or one ASCII character other than a quote or a line end, not %q", t.Delimiter)
	}
	r.oneOf(key+".encoding", t.Encoding, encodingChoices...)
	r.oneOf(key+".decimal", t.Decimal, decimalChoices...)
	r.oneOf(key+".id_type", t.IDType, idTypeChoices...)
}
