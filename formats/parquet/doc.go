// Package parquet reads Parquet files from any writer, and writes results as Parquet.
//
// [Open] parses the footer. A scan then walks the chosen columns of one row
// group page by page and decodes a batch at a time, so its memory follows the
// size of a page and a dictionary, never that of a row group. Every length in a
// file is checked against the bytes that are there before anything is allocated.
//
// [NewResultFormat] returns the writer. Each worker's [result.Encoder] turns rows
// into pages, and a [result.File] lays them out in row groups and ends with the
// footer. [IsResult] recognises a file that was written so.
//
// A [PageChecker] bounds the pages of a file that another library is to read.
package parquet
