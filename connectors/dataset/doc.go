// Package dataset writes a result, and publishes it in one step.
//
//	workers:     rows → gather → page sets → pool ┐ any order
//	window:      page sets → row groups           │ task order
//	background:  row groups → staged files        │
//	Publish:     staged files → target            ┘
//
// Workers encode pages and copy them once, into the chunks of a pool. The
// window holds the page sets of later tasks until the earliest task is done,
// and cuts the ordered sets into row groups. One goroutine writes each full
// row group straight from the pool, and frees its chunks.
//
// Nothing deadlocks, because the earliest task waits only for that goroutine,
// which waits for nobody. When the pool is short and nothing is being written,
// the earliest task's pages go to scratch.
//
// The target is touched only by Publish, after every file is synced.
package dataset
