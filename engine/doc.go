// Package engine multiplies two block files within a memory budget, by the SAGE
// method (Jang, Ko et al., CIKM 2023). It knows only dense ordinals.
//
// [Prepare] gives a [Schedule], which can be read, or run into a sink. [Multiply] does both.
// [Cut], [Draw] and [Hubs] say what a multiplication would cost, from counts alone.
//
// Each step is a package under internal/ that takes values and returns one:
//
//  1. count finds the products of each row.
//  2. schedule picks a method, splits the memory, and cuts right into panels and left into tasks.
//  3. worker does every task once for each panel. It spills the partial sums of all panels
//     but the last, merges them in with the last, and hands finished rows to the sink.
//
// Where a threshold or a top k makes most products needless, prune takes the place of the last two.
//
// The paper's storage layer is formats/block and internal/spill, its in-memory layer is
// internal/buffer, and its operation layer is internal/kernel. internal/selection decides
// which entries are kept.
//
// # Words
//
//	entry    a stored value of a matrix, with its position
//	product  an entry of left times an entry of right; "the product" is left × right
//	term     a row of right, scaled by an entry of left
//	work     a row's products or, with a mask, an upper bound on those under it
//	panel    the part of right that is in memory at one time
//	task     some rows of one block of left, for one worker
//	run      partial sums or products that a task spilled, as rows
//	piece    a part of a row that is too long for one block or one task
//
// # Repeatability
//
// A float sum is its products, each rounded, added from left to right in ascending inner
// ordinal. Threads, memory, block sizes and ranges of rows change no bit of it. Every NaN of
// the product has the bits 0x7ff8000000000000.
package engine
