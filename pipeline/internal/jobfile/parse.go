package jobfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"
)

// parse returns the tree of one YAML document, or nil if it cannot be read.
func parse(text string, at origin, mistakes *Mistakes) *node {
	b := builder{at: at, mistakes: mistakes, anchors: map[string]*node{}}
	if countPieces(text) > maxPieces {
		return b.fail(nil, "the job has more than %d words, marks and lines: name folders or globs, not each file", maxPieces)
	}
	if line := firstTooEmpty(text); line > 0 {
		b.at.line = line
		return b.fail(nil, "more than %d line ends or %d spaces in a row: remove them", maxEmpty, maxBlanks)
	}
	tokens := lexer.Tokenize(text)
	if deep := firstTooDeep(tokens); deep != nil {
		return b.fail(deep, "nested more than %d deep, which no job needs", maxDepth)
	}
	if wide := firstTooWide(tokens); wide != nil {
		return b.fail(wide, "far more keys, or longer ones, than a job has: is this a data file?")
	}
	const oneJob = "a second YAML document starts here: keep one job in a file"
	if second := secondDocument(tokens); second != nil {
		return b.fail(second, oneJob)
	}
	file, err := parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
	if err != nil {
		return b.failSyntax(err, strings.Split(text, "\n"))
	}
	var root *node
	for _, document := range file.Docs {
		if document.Body == nil || document.Body.Type() == ast.DirectiveType {
			continue
		}
		if root != nil {
			return b.fail(document.Body.GetToken(), oneJob)
		}
		if root = b.build(document.Body); b.failed {
			return nil
		}
	}
	if root == nil {
		return &node{origin: at}
	}
	return root
}

// builder turns the parser's tree into ours.
type builder struct {
	at       origin
	mistakes *Mistakes
	anchors  map[string]*node
	nodes    int
	copied   int // bytes of text, by aliases
	failed   bool
}

func (b *builder) originOf(t *token.Token) origin {
	at := b.at
	if t != nil {
		at.line = t.Position.Line
	}
	return at
}

// fail reports the first mistake that leaves the document unreadable, and returns nil.
func (b *builder) fail(t *token.Token, format string, args ...any) *node {
	if !b.failed {
		b.mistakes.at(b.originOf(t), "", fmt.Sprintf(format, args...))
	}
	b.failed = true
	return nil
}

// syntaxHints are the usual causes of a syntax error, by how its line looks.
var syntaxHints = []struct {
	line *regexp.Regexp
	hint string
}{
	{regexp.MustCompile(`^ *\t`), "indent with spaces, not tabs"},
	{regexp.MustCompile("^```"), "remove the lines of backticks around the job"},
	{regexp.MustCompile(`[“”„‘’‚]`), curlyAdvice},
	{regexp.MustCompile(`(^|[^$])[{\[][^"']*\$\{`), `inside {…} or […], put a variable in quotes: "${NAME}"`},
	{regexp.MustCompile(`"[^"]*\\`), "put a path with backslashes in single quotes"},
	{regexp.MustCompile(`[:-] +[*\[{]\S*[./]`), "put a glob in quotes"},
}

func (b *builder) failSyntax(err error, lines []string) *node {
	syntax, ok := errors.AsType[yaml.Error](err)
	if !ok || syntax.GetToken() == nil {
		return b.fail(nil, "not valid YAML: %v", err)
	}
	message := strings.ReplaceAll(syntax.GetMessage(), "\t", `\t`)
	line := lines[max(1, min(syntax.GetToken().Position.Line, len(lines)))-1]
	for _, known := range syntaxHints {
		if known.line.MatchString(line) {
			return b.fail(syntax.GetToken(), "not valid YAML: %s (%s)", message, known.hint)
		}
	}
	return b.fail(syntax.GetToken(), "not valid YAML: %s", message)
}

func (b *builder) build(source ast.Node) *node {
	if source == nil {
		return &node{origin: b.at}
	}
	t := source.GetToken()
	n := &node{origin: b.originOf(t)}
	b.count(t)
	switch source := source.(type) {
	case *ast.MappingNode:
		b.fillMapping(n, source.Values)
	case *ast.MappingKeyNode:
		return b.build(source.Value)
	case *ast.SequenceNode:
		n.kind = list
		for _, item := range source.Values {
			n.children = append(n.children, b.build(item))
		}
	case *ast.AnchorNode:
		n = b.build(source.Value)
		b.anchors[source.Name.GetToken().Value] = n
	case *ast.AliasNode:
		name := source.Value.GetToken().Value
		if anchor := b.anchors[name]; anchor != nil {
			return b.clone(anchor, t)
		}
		b.fail(t, `*%s names no anchor (put a glob in quotes: "*%[1]s")`, name)
	case *ast.TagNode:
		if t.Value != string(token.StringTag) {
			b.fail(t, "a job takes no YAML tags: remove %s", t.Value)
		}
		n = b.build(source.Value)
		n.quoted = true
	case *ast.LiteralNode:
		n.kind, n.text, n.quoted = scalar, strings.TrimRight(source.Value.Value, "\n"), true
	case *ast.NullNode:
		if t.Type != token.ImplicitNullType {
			n.kind, n.text = null, t.Value
		}
	default:
		n.kind, n.text = scalar, t.Value
		n.quoted = t.Type == token.SingleQuoteType || t.Type == token.DoubleQuoteType
	}
	return n
}

func (b *builder) count(t *token.Token) {
	if b.nodes++; b.nodes > maxNodes {
		b.fail(t, "the job has more than %d values with its aliases expanded: name folders or globs, not each file", maxNodes)
	}
}

// clone gives an alias its own nodes, so that an override changes one place alone.
func (b *builder) clone(n *node, alias *token.Token) *node {
	twin := *n
	twin.children = nil
	if b.copied += len(n.key) + len(n.text); b.copied > maxText {
		b.fail(alias, "the job's aliases expand to more than %s: name folders or globs, not each file", FormatSize(maxText))
	}
	if b.count(alias); !b.failed {
		for _, child := range n.children {
			twin.children = append(twin.children, b.clone(child, alias))
		}
	}
	return &twin
}

func (b *builder) fillMapping(n *node, pairs []*ast.MappingValueNode) {
	n.kind = mapping
	seen := map[string]*node{}
	var merged []*node
	for _, pair := range pairs {
		key, value := b.build(pair.Key), b.build(pair.Value)
		if pair.Key.IsMergeKey() {
			merged = append(merged, b.mergedKeys(value, pair.Key.GetToken())...)
			continue
		}
		if len(key.text) > maxKey {
			b.fail(pair.Key.GetToken(), "a key is longer than %d bytes: is this a data file?", maxKey)
		}
		if first := seen[key.text]; first != nil {
			b.mistakes.at(key.origin, "", fmt.Sprintf("%q is already set on line %d: keep one of the two", key.text, first.origin.line))
			continue
		}
		value.key, value.origin = key.text, key.origin
		seen[value.key], n.children = value, append(n.children, value)
	}
	for _, value := range merged {
		if seen[value.key] == nil {
			seen[value.key], n.children = value, append(n.children, value)
		}
	}
}

// mergedKeys returns what "<<: value" brings in.
func (b *builder) mergedKeys(value *node, t *token.Token) (children []*node) {
	switch value.kind {
	case mapping:
		return value.children
	case list:
		for _, item := range value.children {
			children = append(children, b.mergedKeys(item, t)...)
		}
	default:
		b.fail(t, "<< takes a mapping, such as <<: *defaults")
	}
	return children
}
