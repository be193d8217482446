// Package text reads and writes delimited files and Matrix Market.
//
// A text file declares neither its dialect nor its types, so reading has three steps:
//
//  1. [Set.Sniff] tells a file's compression, encoding, delimiter and header
//     from its first lines, and refuses what those leave ambiguous.
//  2. [Schema.Open] gives a column.File, which is scanned with the narrowest
//     types that those lines allow. A plain file is cut into parts at line
//     ends, in the hope that none of them is inside quotes.
//  3. [Set.Verify] checks what only all of the files can show.
//
// A hope that fails is never a misread. It is a [MisfitError], after which the
// caller widens the column, or [ErrAgain]. Either way the caller discards what
// it has read, calls [Set.Rewind], and scans again. So what is read does not
// depend on where the first lines ended.
package text
