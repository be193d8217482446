// Package parquet reads Parquet files from any writer, and writes results as Parquet.
//
// [Open] parses the footer. A scan then walks the chosen columns of one row
// group page by page and decodes a batch at a time, so its memory follows the
// size of a page and a dictionary, never that of a row group. Every length in a
// file is checked against the bytes that are there before anything is allocated.
//
// On the way out, a [PageEncoder] for each worker turns rows into pages, and a
// [ResultFooter] describes them once their places in the file are known.
package parquet
