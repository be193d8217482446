// Package ids maps users' ids to dense uint32 ordinals that keep their order,
// and back, within the memory budget however many ids there are.
//
// A [Space] is the ids of all the columns that must agree with each other.
// Workers stage those columns chunk by chunk, [Space.Seal] builds the mapping,
// and workers then read each chunk back as ordinals. Integers that lie close
// together map by an offset. All other ids map by their position in a sorted
// dictionary, which lives in scratch. Either way, ordinals depend on the data
// alone, never on threads or memory.
//
// A sealed space can be [Stored], and opened by another run.
//
// A [Restorer] is the way back: it takes a result in ordinals and passes it on
// under users' ids. Integers come back as words, modulo 2^64. Whether a column
// of them is signed follows from the flags of its chunks.
package ids
