// Package workdir keeps a job's block files and finished output files in a
// folder or a bucket, for later runs. docs/work-dir.md describes the format.
//
// A run is one execution of a job. A generation is all that one ingest stored.
// A plan is a hash of the job's multiply and output keys, and has nothing to do
// with the plan command. A slice is a range of left's rows, whose output files
// a checkpoint records.
//
// Jobs that would make the same block files share a [JobFolder]:
//
//	manifest                        the current generation G, and its inputs
//	G-left.blocks, G-rows.ids, …    what ingest made
//	G-PLAN-FIRST-NEXT.checkpoint    a finished range of rows, and its files
//	G-PLAN-ID.part                  an output file
//	G-PLAN.receipt                  what a commit of shards published
//	ID.lease                        a run that is under way
//	used                            its time is that of the last use
//
// Runs take no lock. They rely on these invariants:
//
//  1. A file of data has a name that no other ever had, and never changes.
//  2. A manifest or a checkpoint is written in one step, after the files that it
//     names. If several runs write one, the last wins, and any would do.
//  3. No stored byte is used unchecked, so a lost file costs only time.
//  4. Nothing is removed that a run with a live lease may need, nor any file
//     with another name than those above, nor any of a newer format.
package workdir
