// Package torture tests the promises of docs/guarantees.md on the built program:
// it kills runs, overlaps them, and starves them of disk and descriptors.
// The flags -kills and -seed set the number of kills and their moments.
package torture
