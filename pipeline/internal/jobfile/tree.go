package jobfile

import (
	"fmt"
	"slices"
	"strings"
)

type kind int

const (
	blank kind = iota // nothing after the colon
	null              // null or ~, which asks for the default
	scalar
	list
	mapping
)

// node is a part of a job, with its text as typed.
type node struct {
	origin   origin
	key      string // if it is the child of a mapping
	kind     kind
	text     string
	quoted   bool
	children []*node
}

// origin is where a node was written.
type origin struct {
	source   string // the file's name, or the --set flag
	folder   string // where relative paths start; "" for the current folder
	override int    // which override, from 1; 0 in the file
	line     int    // from 1; 0 if none applies
}

func (o origin) String() string {
	if o.line == 0 || o.override > 0 {
		return o.source
	}
	return fmt.Sprintf("%s:%d", o.source, o.line)
}

func (n *node) child(key string) *node {
	if i := slices.IndexFunc(n.children, func(c *node) bool { return c.key == key }); i >= 0 {
		return n.children[i]
	}
	return nil
}

// override applies "key.path=value", and makes mappings on the way where there are none.
func (n *node) override(override string, at origin, mistakes *Mistakes) {
	path, text, hasValue := strings.Cut(override, "=")
	keys := strings.Split(path, ".")
	if !hasValue || slices.Contains(keys, "") {
		mistakes.at(at, "", "write key.path=value, such as engine.memory=2GiB")
		return
	}
	value := overrideValue(text, at, mistakes)
	if value == nil {
		return
	}
	for _, key := range keys {
		if n.kind != mapping {
			*n = node{origin: at, key: n.key, kind: mapping}
		}
		if n.child(key) == nil {
			n.children = append(n.children, &node{origin: at, key: key})
		}
		n = n.child(key)
	}
	value.key = n.key
	*n = *value
}

// overrideValue reads YAML only where brackets, braces or quotes enclose the
// whole value, so that *.parquet and a#b stay text.
func overrideValue(text string, at origin, mistakes *Mistakes) *node {
	enclosed := len(text) >= 2 && slices.Contains([]string{"[]", "{}", `""`, "''"}, text[:1]+text[len(text)-1:])
	if enclosed || text == "null" {
		return parse(text, at, mistakes)
	}
	return &node{origin: at, kind: scalar, text: text}
}
