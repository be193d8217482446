package jsonl

import (
	"bytes"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

const oneType = "(write it with one type in all lines)"

// output is a column that is being scanned.
type output struct {
	source
	isID    bool
	place   *target // of its value or its list, in a line
	list    parser
	element *target // the root of a list's element
	current *target // holds the value to add: place, or a target in element

	vector  column.Vector
	hasNull bool
}

func (o *output) prepare(arena *memory.Arena, c source, isID bool, line *target) error {
	o.source, o.isID, o.hasNull = c, isID, false
	o.place = line.at(c.path)
	if o.current = o.place; c.List {
		o.element = &target{name: "an element of " + o.place.name}
		o.current = o.element.at(c.element)
	}
	o.place.isRead, o.current.isRead = true, true
	v := &o.vector
	if v.Null == nil {
		v.Null, v.Words, v.Ends = memory.Make[bool](arena, column.BatchLen), memory.Make[uint64](arena, column.BatchLen), memory.Make[uint32](arena, column.BatchLen)
	}
	if v.Bytes == nil && c.Type == column.String {
		v.Bytes = memory.Make[byte](arena, column.BatchBytes)
	}
	v.Bytes = v.Bytes[:0]
	return arena.Err()
}

// enter starts on the line's list.
func (o *output) enter() error {
	o.element.clear()
	opening, what := byte('{'), "an object"
	if o.spread == overArray {
		opening, what = '[', "a list"
	}
	switch list := o.place.value; {
	case list.isNull():
		return nil
	case list.written[0] != opening:
		return flawf("%s is %s, but %s elsewhere %s", o.place.name, list, what, oneType)
	}
	o.list.reset(o.place.value)
	_, err := o.list.ReadToken()
	return err
}

func (o *output) hasMore() bool {
	next := o.list.PeekKind()
	return next != ']' && next != '}'
}

// advance moves to the list's next element.
func (o *output) advance() error {
	o.element.clear()
	if o.spread == overValues {
		if err := o.list.SkipValue(); err != nil {
			return err
		}
	}
	err := o.element.find(&o.list)
	if err == nil && o.spread == overKeys {
		return o.list.SkipValue()
	}
	return err
}

// isFull reports whether the current string must start a new batch.
func (o *output) isFull() bool {
	return len(o.vector.Bytes) > 0 && len(o.vector.Bytes)+len(o.current.value.written) > column.BatchBytes
}

func (o *output) isNull() bool {
	value := o.current.value
	return value.isNull() || string(value.written) == "NaN" && (o.isID || o.Type == column.String)
}

// add makes the current value element i of the batch, or a null if the element is to be skipped.
func (o *output) add(arena *memory.Arena, i int, skipped bool) (err error) {
	v, value := &o.vector, o.current.value
	v.Null[i] = skipped || o.isNull()
	switch {
	case v.Null[i]:
		o.hasNull = true
	case o.Type == column.String && value.written[0] == '"':
		err = o.addString(arena, value)
	default:
		v.Words[i], err = o.word(value)
	}
	v.Ends[i] = uint32(len(v.Bytes))
	return err
}

func (o *output) addString(arena *memory.Arena, value text) error {
	v, quoted := &o.vector, value.written
	isValid, used := utf8.Valid(quoted), len(v.Bytes)
	room, err := memory.Grow(arena, v.Bytes, used+len(quoted)) // valid text only shrinks as it is unquoted
	if err != nil {
		return err
	}
	if v.Bytes = room[:used]; isValid && bytes.IndexByte(quoted, '\\') < 0 {
		v.Bytes = append(v.Bytes, quoted[1:len(quoted)-1]...)
	} else if isValid {
		v.Bytes, err = jsontext.AppendUnquote(v.Bytes, quoted)
	}
	if !isValid || err != nil {
		return flawf("%s is %s, which is not valid UTF-8 or holds half a character (write the file again, as UTF-8)", o.Name, value)
	}
	return nil
}

// take returns the batch's n elements, and starts the next.
func (o *output) take(n int) (taken column.Vector) {
	v := &o.vector
	if o.Type == column.String {
		taken.Strings = column.Strings{Bytes: v.Bytes, Ends: v.Ends[:n]}
	} else {
		taken.Words = v.Words[:n]
	}
	if o.hasNull {
		taken.Null = v.Null[:n]
	}
	v.Bytes, o.hasNull = v.Bytes[:0], false
	return taken
}
