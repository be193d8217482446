// Package engine multiplies two block files within a memory budget, by the SAGE
// method (Jang, Ko et al., CIKM 2023). It knows only dense ordinals.
//
// The method's storage layer is formats/block and internal/spill, its in-memory
// layer is internal/buffer, and its operation layer is internal/kernel. This
// package schedules them:
//
//  1. Count each row's products (count.go).
//  2. Split the memory between left, right and output buffers (memory.go), and
//     cut right into panels that fit.
//  3. Cut the blocks of left into tasks of about equal work (tasks.go).
//  4. For each panel but the last, run every task and spill its partial sums.
//     With the last, merge those in and hand finished rows to the sink (worker.go).
//
// internal/selection thins terms and finished rows (selection.go).
//
// layout.go, sample.go and hubs.go say beforehand what a multiplication will cost.
//
// A row is long if it spans blocks, has a great many products, or may not fit
// the output buffer. Workers share it in pieces, which an external sort then
// merges (longrows.go) and, if need be, ranks (longranks.go).
//
// Products are added in ascending inner ordinal, and rows are shared at places
// that the data and the block size decide. So float results depend on threads
// or memory only if something spills. Integer results never do.
package engine
