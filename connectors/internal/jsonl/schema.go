package jsonl

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/unpack"
)

// These bound a schema. The columns that a job names do not count.
const (
	sampleBytes = 256 << 10
	longestKey  = 1 << 10 // bytes
	mostKeys    = 1 << 10 // at the top level, and as many below it
	fewKeys     = 48      // the same, where other columns serve only to be listed in an error
)

type schema struct {
	packing unpack.Packing
	sources []source // the top-level columns first
}

// source is a column, and where in a line it is.
type source struct {
	column.Field
	path    []string // the keys that lead to it, or to its list
	spread  spread
	element []string // the keys that lead to it within each element of its list
}

// spread is how a column gives several elements.
type spread uint8

const (
	single spread = iota
	overArray
	overKeys   // of a map
	overValues // of a map
)

// A kind is what a key holds. Where the lines differ, the schema has the first
// kind, or the first that holds others, and a scan refuses the rest.
type kind uint8

const (
	nullKind kind = iota
	boolKind
	stringKind
	intKind
	uintKind
	floatKind
	arrayKind
	objectKind
	mapKind
)

var kinds = [...]column.Field{
	nullKind:   {Declared: "null", Untyped: true},
	boolKind:   {Declared: "boolean", Type: column.Bool},
	stringKind: {Declared: "string", Type: column.String},
	intKind:    {Declared: "integer", Type: column.Int},
	uintKind:   {Declared: "integer", Type: column.Uint},
	floatKind:  {Declared: "float64", Type: column.Float},
	arrayKind:  {Declared: "list"},
	objectKind: {Declared: "object", Container: column.Struct},
	mapKind:    {Declared: "map", Container: column.Map},
}

func kindOf(written []byte) kind {
	switch written[0] {
	case 'n':
		return nullKind
	case 't', 'f':
		return boolKind
	case '"':
		return stringKind
	case '[':
		return arrayKind
	case '{':
		return objectKind
	}
	if bytes.ContainsAny(written, ".eENI") {
		return floatKind
	}
	if n, err := strconv.ParseUint(string(written), 10, 64); err == nil && int64(n) < 0 {
		return uintKind
	}
	return intKind
}

// node is what the lines so far have shown of one place in them.
type node struct {
	key, name string // name is the dotted path
	kind      kind
	members   []*node // of an object, as first met
	byKey     map[string]*node
	element   *node // of an array, or a map's value
}

// inference builds the tree of a file's nodes.
type inference struct {
	parser
	names   []string
	awaited []string // the names that have shown no type yet
	room    [2]int   // for more keys: at the top level, and below it
	root    node
}

// inferColumns returns nil for a file without any object.
func (s *Set) inferColumns(path string, r *lineReader) ([]source, error) {
	in := inference{names: s.Names, room: [2]int{mostKeys, mostKeys}}
	if len(s.Names) > 0 && !s.ByPosition {
		in.room = [2]int{fewKeys, fewKeys}
	}
	// A partition key is in no line, so waiting for it would read the whole file.
	in.awaited = slices.DeleteFunc(slices.Clone(s.Names), func(name string) bool { return strings.Contains("/"+path, "/"+name+"=") })
	walk := func() error { return in.observe(&in.root, false) }
	for r.offset() < sampleBytes || len(in.awaited) > 0 || len(in.root.members) == 0 {
		line, err := r.next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err == nil && len(line) > 0 {
			err = in.parseLine(r, line, walk)
		}
		if _, ok := errors.AsType[flaw](err); ok {
			return nil, atLine(r.lines, err)
		} else if err != nil {
			return nil, err
		}
	}
	if in.root.kind == nullKind {
		return nil, nil
	}
	top, nested := []source{}, []source{}
	for _, member := range in.root.members {
		all := member.appendSources(nil, source{path: []string{member.key}})
		top, nested = append(top, all[0]), append(nested, all[1:]...)
	}
	return append(top, nested...), nil
}

// observe consumes a value, and adds what it shows to its node.
func (in *inference) observe(n *node, inList bool) error {
	opening := in.PeekKind()
	if opening != '{' && opening != '[' {
		value, err := in.value()
		if err != nil {
			return err
		}
		if k := kindOf(value.written); n.kind == nullKind || n.kind >= intKind && k > n.kind {
			n.kind = k
		}
		in.arrive(n)
		return nil
	}
	if n.kind < arrayKind {
		n.kind = in.containerKind(n, opening == '[')
	}
	if n.kind == objectKind {
		in.arrive(n)
	}
	if (opening == '[') != (n.kind == arrayKind) || inList && n.kind != objectKind {
		return in.SkipValue()
	}
	if _, err := in.ReadToken(); err != nil {
		return err
	}
	if n.kind == arrayKind {
		return in.observeElements(n)
	}
	return in.observeMembers(n, inList)
}

func (in *inference) containerKind(n *node, isArray bool) kind {
	first := slices.IndexFunc(in.names, func(name string) bool { return strings.EqualFold(name, n.name) })
	switch {
	case isArray:
		n.element = &node{name: n.name}
		return arrayKind
	case first >= 0 && n != &in.root && slices.Contains(in.names[first+1:], in.names[first]):
		n.element = &node{name: n.name + ".value"}
		return mapKind
	}
	return objectKind
}

// arrive stops the wait for a node that has shown its type.
func (in *inference) arrive(n *node) {
	if n.kind != nullKind && len(in.awaited) > 0 {
		in.awaited = slices.DeleteFunc(in.awaited, func(name string) bool { return name == n.name })
	}
}

func (in *inference) observeElements(n *node) error {
	for in.PeekKind() != ']' {
		if err := in.observe(n.element, true); err != nil {
			return err
		}
	}
	_, err := in.ReadToken()
	return err
}

func (in *inference) observeMembers(n *node, inList bool) error {
	for {
		key, ok, err := in.key()
		if !ok {
			return err
		}
		if n.kind == mapKind {
			if err = in.observe(n.element, true); n.element.kind != nullKind {
				in.arrive(n)
			}
		} else if member := in.member(n, key); member != nil {
			err = in.observe(member, inList)
		} else {
			err = in.SkipValue()
		}
		if err != nil {
			return err
		}
	}
}

// member returns nil for a key that the schema has no room for.
func (in *inference) member(n *node, key []byte) *node {
	if known := n.byKey[string(key)]; known != nil || len(n.name)+len(key) > longestKey {
		return known
	}
	name, room := string(key), &in.room[0]
	if n != &in.root {
		name, room = n.name+"."+name, &in.room[1]
	}
	// Names match in any letter case, of which a file may have endless variants. So those count, up to a higher bound.
	switch {
	case in.leadsToName(name, func(a, b string) bool { return a == b }):
	case *room > 0, *room > -fewKeys && in.leadsToName(name, strings.EqualFold):
		*room--
	default:
		return nil
	}
	if n.byKey == nil {
		n.byKey = map[string]*node{}
	}
	member := &node{key: string(key), name: name}
	n.byKey[member.key], n.members = member, append(n.members, member)
	return member
}

// leadsToName reports whether the job names a place, or one inside it.
func (in *inference) leadsToName(place string, equal func(a, b string) bool) bool {
	return slices.ContainsFunc(in.names, func(name string) bool {
		return equal(name, place) || len(name) > len(place) && name[len(place)] == '.' && equal(name[:len(place)], place)
	})
}

// appendSources appends the node's own column, which is at the given place, and then those inside it.
func (n *node) appendSources(to []source, at source) []source {
	if n.kind == arrayKind && at.spread == single {
		at.spread = overArray
		return n.element.appendSources(to, at)
	}
	to = append(to, at.holding(n.name, n.kind))
	at.Nested = true
	if n.kind == mapKind && at.spread == single {
		at.spread = overKeys
		to = append(to, at.holding(n.name+".key", stringKind))
		at.spread = overValues
		return n.element.appendSources(to, at)
	}
	for _, member := range n.members {
		inner := at
		if at.spread == single {
			inner.path = append(slices.Clip(at.path), member.key)
		} else {
			inner.element = append(slices.Clip(at.element), member.key)
		}
		to = member.appendSources(to, inner)
	}
	return to
}

func (s source) holding(name string, k kind) source {
	field := kinds[k]
	field.Name, field.Nested, field.List = name, s.Nested, s.spread != single
	if field.List {
		field.Declared = "list<" + field.Declared + ">"
	}
	s.Field = field
	return s
}
