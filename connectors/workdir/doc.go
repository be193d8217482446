// Package workdir keeps a job's block files and finished output files in a
// folder or a bucket, for later runs. docs/work-dir.md describes the format.
//
// A run is one execution of a job. A generation is all that one ingest stored.
// A plan is a hash of the job's multiply and output keys, and has nothing to do
// with the plan command. A slice is a range of left's rows, whose output files
// a checkpoint records. A round is the shards and the commit that follow a prepare.
//
// Jobs that would make the same block files share a [JobFolder]:
//
//	manifest                        the generation G that was made last, and its inputs
//	G-left.blocks, G-rows.ids, …    what ingest made
//	PLAN-N-ID.begun                 the plan's Nth prepare has begun
//	PLAN-N-ID-G-ROUND.pin           it has succeeded: a copy of G's manifest
//	G-WORK-FIRST-NEXT.checkpoint    a finished range of rows, and its files
//	G-WORK-ID.part                  an output file
//	G-WORK.intent                   what a commit is about to publish
//	ROUND-PLAN.receipt              what it has published
//	ROUND-PLAN.ran                  a whole run has published the same
//	ID.lease                        a run that is under way
//	used                            its time is that of the last use
//
// WORK is the round for shards, and the plan for a whole run.
//
// Runs take no lock, and need no conditional write. They rely on these invariants:
//
//  1. A file of data has a name that no other ever had, and never changes.
//  2. A manifest, a pin or a checkpoint is written in one step, after the files that
//     it names. If several runs write one, the last wins, and any would do.
//  3. No stored byte is used unchecked, so a lost file costs only time.
//  4. Nothing is removed that a run with a live lease may need, nor any file
//     with another name than those above, nor any of a newer format.
//
// And for shards:
//
//  5. The manifest is only a cache, for runs that have just listed the inputs.
//     Shards take their generation from a pin of their own plan.
//  6. A prepare takes a number above all that it sees, and stores it before it
//     lists the inputs. The highest (N, ID) decides, and without its pin no shard
//     runs. So neither a slow prepare nor a failed one leaves older inputs in force.
//  7. A round has one generation. A prepare goes on with the last round if that
//     has the same inputs and is not published, and else starts one with a new id.
//     So no step of one round writes or removes the work of another.
//  8. A plan's last round keeps its generation and its checkpoints until it is
//     published, or expires.
//  9. A commit replaces the output only if, under the output's lock, its round is
//     the plan's last, is not published there, and has got no receipt since the commit
//     began. It stores its intent first, so a retry knows that output without a receipt.
package workdir
