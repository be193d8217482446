// Package pipeline runs sage-pipe's jobs from Go.
//
// A [Job] names two matrices and a place for their product. Build one in code,
// or read a job file with [LoadJob], and pass it to [Run]. A run has three stages:
//
//  1. Ingest reads each table once, maps its ids to ordinals, and sorts its entries into a block file.
//  2. Multiply streams left past right, and encodes finished rows as it goes.
//  3. Publish puts the complete output in its place, in one step.
//
// With a work_dir, ingest stores what it makes, which [Prepare] does alone, and
// the multiply runs in slices that outlive a killed run. [RunShard] and [Commit]
// spread those slices over processes, and [Plan] says what a job would cost.
//
// Errors say what is wrong, where, and what to do next. [ExitCode] tells their kinds apart.
package pipeline
