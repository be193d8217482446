// Package prune finds the entries of a product that can reach a threshold, without forming the other products.
//
// Scale a row x of left and a column y of right to length 1, and order the inner ordinals from
// rare to common. Let rest(v, i) be the sum of v's squares from ordinal i on. If i is the first
// ordinal that x and y share, then by Cauchy and Schwarz
//
//	cos²(x, y)  ≤  shared(x, y, i) × rest(y, i)  ≤  rest(x, i) × rest(y, i)
//
// where shared is the sum of x's squares at i, and at those later ordinals whose bit is set in a
// signature of y's later ordinals. The outer bound is that of AllPairs (Bayardo et al., WWW 2007)
// and L2AP (Anastasiu and Karypis, ICDE 2014). The cosine is also at most the sum of x's absolute
// values at those same ordinals, times the greatest of y's from i on. For a threshold t:
//
//  1. The index lists, for each ordinal, only the columns whose rest there is at least t², about the greatest first.
//  2. A row walks the lists of its ordinals, and leaves each where the outer bound falls below t².
//     So it never comes to the common ordinals, which have most of the products.
//  3. The other bounds sieve the entries on the way, 64 at a time.
//  4. A column that passes is summed in ascending inner ordinal, and judged by the selection, as in the
//     plain product. So the bounds decide no entry and no bit: they only have to be generous.
//  5. Once a row has k entries, the k-th raises t. A top k is therefore pruned without a threshold too.
//
// Dice and Jaccard are bounded by the cosine. A sum without a similarity is, if all rows are scaled
// by the longest, and all columns too. Overlap is not: a short vector may lie within any long one.
//
// Right is held by column, in panels. Each panel has its own index, and is searched by all of left.
// What a row has found waits in scratch for the next panel.
package prune
