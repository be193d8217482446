package jobfile

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
)

// Decoder stores the value of one key. It leaves its target alone if the key is absent or null.
type Decoder struct {
	decode func(n *node, key string, mistakes *Mistakes)
	keys   Keys // if it takes a mapping
	manual
}

func (d Decoder) visit(n *node, key string, mistakes *Mistakes) {
	mistakes.origins[key] = n.origin
	if n.kind != null {
		d.decode(n, key, mistakes)
	}
}

// Or returns a decoder that leaves a single value to short, and all else to d.
func (d Decoder) Or(short Decoder) Decoder {
	either := manual{forms: slices.Concat(d.forms, short.forms), choices: short.choices}
	return Decoder{keys: d.keys, manual: either, decode: func(n *node, key string, mistakes *Mistakes) {
		if n.kind == scalar {
			short.decode(n, key, mistakes)
		} else {
			d.decode(n, key, mistakes)
		}
	}}
}

// Optional makes a value only if its key is there, and fills it with the decoder that it gives.
func Optional[T any](target **T, decoder func(*T) Decoder) Decoder {
	sample := decoder(new(T))
	return Decoder{keys: sample.keys, manual: sample.manual, decode: func(n *node, key string, mistakes *Mistakes) {
		*target = new(T)
		decoder(*target).decode(n, key, mistakes)
	}}
}

// Keys is the keys that a mapping takes.
type Keys map[string]Decoder

// homes returns the least nested places that take a key of this name, as dotted keys below above.
func (k Keys) homes(above, name string) (homes []string) {
	for level := map[string]Keys{above: k}; len(level) > 0 && homes == nil; {
		below := map[string]Keys{}
		for section, keys := range level {
			for key, d := range keys {
				if below[join(section, key)] = d.keys; key == name {
					homes = append(homes, join(section, key))
				}
			}
		}
		level = below
	}
	slices.Sort(homes)
	return homes
}

// Mapping decodes the given keys, and refuses all others.
func Mapping(keys Keys) Decoder {
	names := slices.Sorted(maps.Keys(keys))
	return Decoder{keys: keys, decode: func(n *node, key string, mistakes *Mistakes) {
		if n.kind != mapping && n.kind != blank {
			mistakes.refuse(n, key, "must be a mapping, with keys such as "+Alternatives(names))
			return
		}
		for _, child := range n.children {
			if decode, known := keys[child.key]; known {
				decode.visit(child, join(key, child.key), mistakes)
				continue
			}
			meant := keys.homes(key, child.key)
			if meant == nil {
				meant = mistakes.jobKeys.homes("", child.key)
			}
			if nearest := Nearest(child.key, names); meant == nil && nearest != "" {
				meant = []string{nearest}
				mistakes.unreadable[join(key, nearest)] = true
			}
			hint := ""
			if curlyStart.MatchString(child.key) {
				hint = " (" + curlyAdvice + ")"
			} else if meant != nil {
				hint = " (did you mean " + Alternatives(meant) + "?)"
			}
			mistakes.at(child.origin, key, fmt.Sprintf("unknown key %q%s; the keys here are %s", child.key, hint, strings.Join(names, ", ")))
		}
	}}
}

// Value is a single value, after its variables were substituted.
type Value struct {
	Text   string // never empty
	Quoted bool
	folder string
}

// Scalar decodes a single value with store, whose error says what is wrong with it.
func Scalar(store func(Value) error) Decoder {
	return Decoder{manual: manual{forms: []object{anyText}}, decode: func(n *node, key string, mistakes *Mistakes) {
		text, problems := substitute(n.text)
		switch {
		case n.kind == list || n.kind == mapping:
			problems = []string{"must be a single value, not a list or mapping (put text with brackets or braces in quotes)"}
		case n.kind == null || n.text == "":
			problems = []string{"has no value: give one, or remove it"}
		case !n.quoted && curlyStart.MatchString(n.text):
			problems = []string{curlyAdvice}
		case len(problems) > 0:
		case text == "":
			problems = []string{n.text + " is empty: give it a value"}
		default:
			if err := store(Value{Text: text, Quoted: n.quoted, folder: n.origin.folder}); err != nil {
				problems = []string{err.Error()}
			}
		}
		for _, problem := range problems {
			mistakes.refuse(n, key, problem)
		}
	}}
}

// Text decodes a value as it was typed.
func Text(target *string) Decoder {
	return Scalar(func(v Value) error {
		*target = v.Text
		return nil
	})
}

// Choice is like [Text], for a key that takes one of a few words. Refusing others is left to validation.
func Choice(target *string, choices []string) Decoder {
	d := Text(target).takes(object{"enum": choices})
	d.choices = choices
	return d
}

// Bool decodes true or false, in any letter case.
func Bool(target *bool) Decoder { return flag(target, "true") }

// Negated is like [Bool], but stores the opposite. It is for a key whose default is true.
func Negated(target *bool) Decoder { return flag(target, "false") }

func flag(target *bool, setBy string) Decoder {
	d := Scalar(func(v Value) error {
		if !strings.EqualFold(v.Text, "true") && !strings.EqualFold(v.Text, "false") {
			return fmt.Errorf("must be true or false, not %q", v.Text)
		}
		*target = strings.EqualFold(v.Text, setBy)
		return nil
	}).takes(object{"type": "boolean"}, spelt(`[Tt][Rr][Uu][Ee]|[Ff][Aa][Ll][Ss][Ee]`))
	d.choices = []string{"true", "false"}
	return d
}

// Number decodes any number, except a whole one that float64 would round.
func Number(target **float64) Decoder {
	return Scalar(func(v Value) error {
		number, err := strconv.ParseFloat(v.Text, 64)
		if err != nil {
			return fmt.Errorf("must be a number, such as 2 or 0.25, not %q", v.Text)
		}
		if whole, ok := new(big.Int).SetString(strings.ReplaceAll(v.Text, "_", ""), 10); ok {
			if _, accuracy := whole.Float64(); accuracy != big.Exact {
				return fmt.Errorf("float64 cannot hold %s exactly (the nearest that it can is %.0f)", v.Text, number)
			}
		}
		*target = &number
		return nil
	}).takes(object{"type": "number"}, spelt(`[-+]?(`+decimalDigits+`|[Ii]nf(inity)?)`))
}

// Index decodes a whole number from 0.
func Index(target **int64) Decoder {
	return Scalar(func(v Value) error {
		index, err := strconv.ParseInt(v.Text, 10, 64)
		if err != nil || index < 0 {
			return fmt.Errorf("must be a whole number from 0, not %q", v.Text)
		}
		*target = &index
		return nil
	}).takes(object{"type": "integer", "minimum": 0}, spelt(`[0-9]+`))
}

// TextLists decodes a mapping of any names, each to a value or a list of values, as they were typed.
func TextLists(target *map[string][]string) Decoder {
	lists := object{"type": "object", "additionalProperties": object{"anyOf": oneOrMore}}
	return Decoder{manual: manual{forms: []object{lists}}, decode: func(n *node, key string, mistakes *Mistakes) {
		if n.kind != mapping {
			mistakes.refuse(n, key, "must be a mapping, such as {day: 2024-01-31} or {country: [DE, FR]}")
			return
		}
		*target = map[string][]string{}
		for _, child := range n.children {
			items, values := child.children, []string{}
			if child.kind != list {
				items = []*node{child}
			}
			mistakes.origins[join(key, child.key)] = child.origin
			for _, item := range items {
				values = append(values, "")
				Text(&values[len(values)-1]).decode(item, join(key, child.key), mistakes)
			}
			(*target)[child.key] = values
		}
	}}
}

// Spellings decodes a word or a list of words. The list may be empty, and in it "" and NULL are words like any other.
func Spellings(target *[]string) Decoder {
	words := object{"type": "array", "items": object{"type": []string{"string", "number", "boolean", "null"}}}
	return Decoder{manual: manual{forms: []object{anyText, words}}, decode: func(n *node, key string, mistakes *Mistakes) {
		items := n.children
		if n.kind != list {
			items = []*node{n}
		}
		*target = make([]string, len(items))
		for i, item := range items {
			if (*target)[i] = item.text; n.kind != list || item.kind != null && (item.kind != scalar || item.text != "") {
				Text(&(*target)[i]).decode(item, key, mistakes)
			}
		}
	}}
}

// The decoders below refuse 0, which would pass for the default.

// Count decodes a whole number from 1.
func Count(target *int) Decoder {
	return Scalar(func(v Value) error { return v.count(target, "a whole number") }).takes(counts...)
}

// CountOrAll is like [Count], but also takes "all", for which it leaves the default.
func CountOrAll(target *int) Decoder {
	return Scalar(func(v Value) error {
		if v.Text == "all" {
			return nil
		}
		return v.count(target, "all or a whole number")
	}).takes(append([]object{{"const": "all"}}, counts...)...)
}

func (v Value) count(target *int, wanted string) error {
	count, err := strconv.ParseInt(v.Text, 10, 32)
	if err != nil || count < 1 {
		return fmt.Errorf("must be %s from 1 to %d, not %q", wanted, math.MaxInt32, v.Text)
	}
	*target = int(count)
	return nil
}

// Positive decodes a number above 0.
func Positive(target *float64) Decoder {
	return Scalar(func(v Value) error {
		number, err := strconv.ParseFloat(v.Text, 64)
		if err != nil || number <= 0 {
			return fmt.Errorf("must be a number above 0, such as 0.25, not %q", v.Text)
		}
		*target = number
		return nil
	}).takes(object{"type": "number", "exclusiveMinimum": 0}, spelt(decimalDigits))
}

// Size decodes a number of bytes above 0, such as 4096, 512MB or 1.5GiB.
func Size(target *int64) Decoder {
	return Scalar(func(v Value) error {
		size, err := humanize.ParseBytes(plainSpaces(v.Text))
		// The parser drops commas, and would take 1,5GB for 15GB.
		if err != nil || size > math.MaxInt64 || strings.Contains(v.Text, ",") {
			return fmt.Errorf("must be a size such as 512MB or 1.5GiB, not %q", v.Text)
		}
		if size == 0 {
			return errors.New("must be above 0 (remove the key to get the default)")
		}
		*target = int64(size)
		return nil
	}).takes(object{"type": "number", "minimum": 1}, spelt(`[0-9.]+\s*([KMGTPEkmgtpe][Ii]?)?[Bb]?`))
}

// FormatSize writes a size exactly, so that one just past a limit never looks like the limit.
func FormatSize(size int64) string {
	for i, unit := range []string{"GiB", "MiB", "KiB"} {
		if scale := int64(1) << (30 - 10*i); size%scale == 0 {
			return fmt.Sprint(size/scale, unit)
		}
	}
	return humanize.Comma(size) + "B"
}
