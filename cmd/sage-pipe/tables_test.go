package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"github.com/parquet-go/parquet-go"
	"github.com/rogpeppe/go-internal/testscript"
)

// The scripts write a table as text: a header of name or name:type (int64 by
// default), then one record a line, in which "null" is a null.

var columnTypes = map[string]struct {
	arrow  arrow.DataType
	native any
}{
	"int8":    {arrow.PrimitiveTypes.Int8, int8(0)},
	"int32":   {arrow.PrimitiveTypes.Int32, int32(0)},
	"int64":   {arrow.PrimitiveTypes.Int64, int64(0)},
	"uint32":  {arrow.PrimitiveTypes.Uint32, uint32(0)},
	"uint64":  {arrow.PrimitiveTypes.Uint64, uint64(0)},
	"float32": {arrow.PrimitiveTypes.Float32, float32(0)},
	"float64": {arrow.PrimitiveTypes.Float64, float64(0)},
	"bool":    {arrow.FixedWidthTypes.Boolean, false},
	"string":  {arrow.BinaryTypes.String, ""},
	"null":    {arrow.Null, nil}, // for Arrow alone
}

type textTable struct {
	names, types []string
	records      [][]string
}

func readTable(ts *testscript.TestScript, name string) (table textTable) {
	lines := strings.Split(strings.TrimSpace(ts.ReadFile(name)), "\n")
	for field := range strings.FieldsSeq(lines[0]) {
		name, kind, _ := strings.Cut(field, ":")
		table.names, table.types = append(table.names, name), append(table.types, cmp.Or(kind, "int64"))
	}
	for _, line := range lines[1:] {
		table.records = append(table.records, strings.Fields(line))
	}
	return table
}

func create(ts *testscript.TestScript, name string) *os.File {
	ts.Check(os.MkdirAll(filepath.Dir(ts.MkAbs(name)), 0o750))
	file, err := os.Create(ts.MkAbs(name))
	ts.Check(err)
	return file
}

// parquet TEXT FILE writes a table with parquet-go's own writer.
func writeParquet(ts *testscript.TestScript, args []string) {
	table := readTable(ts, args[0])
	var fields []reflect.StructField
	for i, name := range table.names {
		fields = append(fields, reflect.StructField{
			Name: fmt.Sprint("Field", i),
			Type: reflect.PointerTo(reflect.TypeOf(columnTypes[table.types[i]].native)),
			Tag:  reflect.StructTag(fmt.Sprintf("parquet:%q", name)),
		})
	}
	recordType := reflect.StructOf(fields)
	file := create(ts, args[1])
	writer := parquet.NewWriter(file, parquet.SchemaOf(reflect.New(recordType).Interface()))
	for _, cells := range table.records {
		record := reflect.New(recordType)
		for i, cell := range cells {
			if cell != "null" {
				value := reflect.New(fields[i].Type.Elem())
				_, err := fmt.Sscan(cell, value.Interface())
				ts.Check(err)
				record.Elem().Field(i).Set(value)
			}
		}
		ts.Check(writer.Write(record.Interface()))
	}
	ts.Check(errors.Join(writer.Close(), file.Close()))
}

func arrowRecord(ts *testscript.TestScript, name string) arrow.Record {
	table := readTable(ts, name)
	var fields []arrow.Field
	for i, name := range table.names {
		fields = append(fields, arrow.Field{Name: name, Type: columnTypes[table.types[i]].arrow, Nullable: true})
	}
	builder := array.NewRecordBuilder(memory.DefaultAllocator, arrow.NewSchema(fields, nil))
	for _, cells := range table.records {
		for i, cell := range cells {
			if cell == "null" {
				builder.Field(i).AppendNull()
			} else {
				ts.Check(builder.Field(i).AppendValueFromString(cell))
			}
		}
	}
	return builder.NewRecord()
}

// arrow TEXT FILE writes a table as an Arrow IPC file.
func writeArrowFile(ts *testscript.TestScript, args []string) {
	record, file := arrowRecord(ts, args[0]), create(ts, args[1])
	writer, err := ipc.NewFileWriter(file, ipc.WithSchema(record.Schema()))
	ts.Check(err)
	ts.Check(errors.Join(writer.Write(record), writer.Close(), file.Close()))
}

// stream TEXT FILE writes a table as a compressed Arrow IPC stream.
func writeArrowStream(ts *testscript.TestScript, args []string) {
	record, file := arrowRecord(ts, args[0]), create(ts, args[1])
	writer := ipc.NewWriter(file, ipc.WithSchema(record.Schema()), ipc.WithZstd())
	ts.Check(errors.Join(writer.Write(record), writer.Close(), file.Close()))
}

// dump PATH prints an output as parquet-go reads it, in the scripts' text form, with commas inside lists.
func dump(ts *testscript.TestScript, args []string) {
	paths := []string{ts.MkAbs(args[0])}
	if entries, err := os.ReadDir(paths[0]); err == nil {
		paths = nil
		for _, entry := range entries {
			if entry.Name() != "_SUCCESS" {
				paths = append(paths, filepath.Join(ts.MkAbs(args[0]), entry.Name()))
			}
		}
	}
	var lines []string
	for i, path := range paths {
		content := strings.NewReader(ts.ReadFile(path))
		file, err := parquet.OpenFile(content, content.Size())
		ts.Check(err)
		names, types := leaves(file.Schema())
		if i == 0 {
			lines = append(lines, strings.Join(names, " "))
		}
		reader, rows := parquet.NewGenericReader[any](file), make([]parquet.Row, 1)
		for {
			n, err := reader.ReadRows(rows)
			if n == 1 {
				lines = append(lines, formatRow(rows[0], types))
			}
			if errors.Is(err, io.EOF) {
				break
			}
			ts.Check(err)
		}
	}
	_, err := fmt.Fprintln(ts.Stdout(), strings.Join(lines, "\n"))
	ts.Check(err)
}

func leaves(schema *parquet.Schema) (header, types []string) {
	known := map[string]string{"INT64": "", "INT(64,true)": "", "INT(64,false)": ":uint64", "FLOAT": ":float32", "DOUBLE": ":float64"}
	for _, path := range schema.Columns() {
		leaf, _ := schema.Lookup(path...)
		kind, ok := known[leaf.Node.Type().String()]
		if !ok {
			kind = ":" + leaf.Node.Type().String()
		}
		header, types = append(header, path[0]+kind), append(types, kind)
	}
	return header, types
}

func formatRow(row parquet.Row, types []string) string {
	cells := make([]string, len(types))
	for _, value := range row {
		text := value.String()
		switch types[value.Column()] {
		case ":uint64":
			text = fmt.Sprint(value.Uint64())
		case ":float64":
			text = fmt.Sprint(value.Double())
		}
		if value.RepetitionLevel() > 0 {
			text = "," + text
		}
		cells[value.Column()] += text
	}
	return strings.Join(cells, " ")
}
