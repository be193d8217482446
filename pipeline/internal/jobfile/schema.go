package jobfile

import (
	"maps"
	"math"
	"slices"
)

// object is a part of a JSON Schema.
type object = map[string]any

// manual is what a decoder tells editors. Decoding never looks at it.
type manual struct {
	forms    []object // what it takes, besides a mapping of its keys, a variable and null
	choices  []string
	about    string
	fallback any
	most     any
	required bool
	shared   string // the name under which the schema defines it once
}

const decimalDigits = `([0-9][0-9_]*\.?[0-9]*|\.[0-9]+)([Ee][-+]?[0-9]+)?`

var (
	// An editor reads 2024 and true as a number and a boolean, where a job keeps the text.
	anyText   = object{"type": []string{"string", "number", "boolean"}, "minLength": 1}
	oneOrMore = []object{anyText, {"type": "array", "items": anyText, "minItems": 1}}
	counts    = []object{{"type": "integer", "minimum": 1, "maximum": math.MaxInt32}, spelt(`0*[1-9][0-9]*`)}
)

// spelt is the form of a text that matches pattern. Quotes do not change what a value means.
func spelt(pattern string) object { return object{"type": "string", "pattern": "^(" + pattern + ")$"} }

func (d Decoder) takes(forms ...object) Decoder {
	d.forms = forms
	return d
}

// About says what the key means.
func (d Decoder) About(text string) Decoder {
	d.about = text
	return d
}

// Default states the value that applies without the key.
func (d Decoder) Default(value any) Decoder {
	d.fallback = value
	return d
}

// AtMost states the greatest number that validation lets pass.
func (d Decoder) AtMost(number float64) Decoder {
	d.most = number
	return d
}

// Required states that validation misses the key.
func (d Decoder) Required() Decoder {
	d.required = true
	return d
}

// Shared has the schema define what d takes once, under this name, however many keys use it.
func (d Decoder) Shared(name string) Decoder {
	d.shared = name
	return d
}

// Schema returns a JSON Schema of what a [Mapping] takes. It is draft 7, which editors know best.
func (d Decoder) Schema(title string) map[string]any {
	definitions := object{"variable": object{
		"type": "string", "pattern": `\$\{[A-Za-z_][A-Za-z0-9_]*(:-[^}]*)?\}`,
	}}
	root := d.keys.schema(definitions)
	maps.Copy(root, object{"$schema": "http://json-schema.org/draft-07/schema#", "title": title, "definitions": definitions})
	return root
}

func (k Keys) schema(definitions object) object {
	properties, required := object{}, []string(nil)
	for _, name := range slices.Sorted(maps.Keys(k)) {
		properties[name] = k[name].property(definitions)
		if k[name].required {
			required = append(required, name)
		}
	}
	schema := object{"type": "object", "properties": properties, "additionalProperties": false}
	if required != nil {
		schema["required"] = required
	}
	return schema
}

func (d Decoder) property(definitions object) object {
	forms := slices.Clone(d.forms)
	if single := len(forms) > 0 && forms[0]["type"] != "object"; single {
		forms = append(forms, definition("variable"))
	}
	if d.keys != nil {
		forms = slices.Insert(forms, 0, d.keys.schema(definitions))
	}
	if d.shared != "" {
		definitions[d.shared] = object{"anyOf": forms}
		forms = []object{definition(d.shared)}
	}
	if !d.required {
		forms = append(forms, object{"type": "null"})
	}
	property := object{"description": d.about, "anyOf": forms, "default": d.fallback, "maximum": d.most}
	maps.DeleteFunc(property, func(_ string, value any) bool { return value == nil })
	return property
}

func definition(name string) object { return object{"$ref": "#/definitions/" + name} }

// Key describes one key of a job.
type Key struct {
	Name        string // dotted
	Description string
	Choices     []string
	Default     any
}

// List returns all keys below d, in the order of their names.
func (d Decoder) List(above string) (keys []Key) {
	for _, name := range slices.Sorted(maps.Keys(d.keys)) {
		child, dotted := d.keys[name], join(above, name)
		keys = append(keys, Key{dotted, child.about, slices.Clone(child.choices), child.fallback})
		keys = append(keys, child.List(dotted)...)
	}
	return keys
}
