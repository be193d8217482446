// Package graph describes a job as nodes, each of which stands for a matrix: a
// [Table] is read from files, and a [Product] is made of other nodes.
//
// A graph is a value with parsed options. It looks at no file, and nothing changes it.
package graph

import (
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
)

// Job is a graph, and where its result goes.
type Job struct {
	Graph
	Output  dataset.Options // without its store and its inputs
	WorkDir workdir.Options // without its store; zero if the job keeps nothing
}

// Graph is a matrix, and all that it is made of.
type Graph struct {
	Result    Ref
	Tables    []*Table // each once, in the order in which they are read
	BlockSize int
}

// A Node is a *[Table] or a *[Product].
type Node interface {
	axes() (rows, cols Axis)
}

// A Ref is a node's matrix, or its transpose. The zero value refers to none.
type Ref struct {
	Node       Node
	Transposed bool
}

// T returns the transpose.
func (r Ref) T() Ref { return Ref{r.Node, !r.Transposed} }

// Product returns the result, which must be a product.
func (g Graph) Product() *Product { return g.Result.Node.(*Product) }

// Products returns each product once, after those that it is made of.
func (g Graph) Products() (all []*Product) {
	var visit func(Ref)
	visit = func(r Ref) {
		if p, ok := r.Node.(*Product); ok && !slices.Contains(all, p) {
			for _, operand := range []Ref{p.Left, p.Right, p.Mask, p.Exclude} {
				visit(operand)
			}
			all = append(all, p)
		}
	}
	visit(g.Result)
	return all
}

// InputPaths returns the tables' paths, as the job gives them.
func (g Graph) InputPaths() (paths []string) {
	for _, t := range g.Tables {
		paths = append(paths, t.Spec.Paths...)
	}
	return paths
}
