// Package publish puts finished files in the place of an output, which it
// checks first: against the inputs, against if_exists, and for files that
// sage-pipe did not write.
//
// The target is what lies at the output's path. A run is one execution of a
// job, and its [Stage] holds its files until they replace the target.
//
// On a local disk, files are staged in a hidden folder and synced. Under a lock,
// the target is examined again and exchanged with that folder; the exchange is
// synced, and only then is the old output removed. Each staging folder has a
// claim beside it, a file that its run keeps locked. Without that lock, the next
// run removes the folder.
//
// A bucket has no rename, so a folder is published in order:
//
//	upload    every part, under a hidden name of this run's
//	lock      by a conditional write, renewed until the end
//	examine   the target again
//	swap      remove _SUCCESS, copy the parts, remove stale ones
//	verify    that each copy took effect, and the folder lists just those
//	finish    write _SUCCESS, then unlock
//
// The order follows from these invariants:
//
//  1. _SUCCESS stands only beside all the parts of one run, and no others.
//  2. Until the swap, nothing that a reader takes for data has changed.
//  3. Only the lock's holder changes the target. It pauses, by its own clock,
//     well before another run's clock lets that one take the lock over, and
//     goes on only after a renewal has shown that none did.
//  4. Only files that were examined under the lock are replaced or removed.
//  5. A swap that does not finish leaves its lock. That marks the parts as
//     unfinished, and the next run replaces them whatever if_exists says.
//
// A store cannot refuse a late copy, so 1 assumes that no request takes effect
// long after its sender has given up or died. Verifying catches one that lands
// during the next run's swap, and a sender that wakes up to find its lock gone
// removes a _SUCCESS that is older than a part.
//
// A single file appears whole by itself. Its upload goes straight to the
// target, and is committed under the lock. A commit cannot be repeated, so it
// does not pause: it is given up only when the lock is known to be lost.
package publish
