// Package dataset writes a result, and publishes it in one step.
//
//	workers:     rows → gather → page sets → pool ┐ any order
//	window:      page sets → row groups           │ task order, in each strand
//	files:       row groups → staged files        │ a goroutine each
//	Publish:     staged files → target            ┘
//
// The file format decides only what the bytes are: see package result. A row
// group is a record batch in Arrow, and just a unit of writing in text.
//
// Workers encode pages and copy them once, into the chunks of a pool. The
// window holds the page sets of later tasks until the earliest task is done,
// and cuts the ordered sets into row groups. A file's goroutine writes its
// row groups straight from the pool, and frees their chunks.
//
// A strand is a range of tasks with files of its own. There is one, unless the
// writer deals the tasks: then the one with the most output ahead is halved,
// until there is one for each worker. The files get their numbers at the end.
//
// Nothing deadlocks, because a strand's earliest task waits only for the files,
// which wait for no task while a row group is unwritten. When the pool is short
// and nothing is being written, the earliest task's pages go to scratch.
//
// The target is touched only by Publish, after every file is synced.
package dataset
