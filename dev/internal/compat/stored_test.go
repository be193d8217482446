package compat

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
)

func storedScenarios() []scenario {
	all := []scenario{blockFiles(), halfDoneRun(), halfDoneShards("bucket", workDir), halfDoneShards("local", "work"), committedShards(), generated()}
	for _, format := range []string{"parquet", "arrow", "csv", "mtx"} {
		all = append(all, outputs(format, "bucket", inBucket), outputs(format, "local", ""))
	}
	return all
}

// storedJob has every kind of block file, and ids that are strings.
const storedJob = " jobs/stored.yaml"

func blockFiles() scenario {
	jobs := []string{storedJob, " jobs/engine.yaml", " jobs/tables.yaml", " jobs/text.yaml", " jobs/cosine.yaml"}
	return scenario{"stored/block-files", func(s *site) {
		for _, job := range jobs {
			s.run("prepare" + job + withWorkDir)
		}
	}, func(s *site) {
		for _, file := range s.stored(".blocks") {
			s.runWithoutWarning("inspect " + file)
		}
		for _, job := range jobs {
			s.runWithoutWarning("run" + job + withWorkDir + " --set output.if_exists=overwrite")
			s.output(out)
		}
	}}
}

func halfDoneRun() scenario {
	// A column times its transpose has the products of three slices, from few entries.
	const job = "run sliced.yaml" + withWorkDir
	return scenario{"stored/half-done-run", func(s *site) {
		column := []byte("row,col,value\n")
		for row := range 3600 {
			column = fmt.Appendf(column, "%d,0,%d\n", row, 1+row%7)
		}
		s.put(inBucket+"column.csv", column)
		var checkpoints atomic.Int32
		s.denies.Store(new(func(r *http.Request) bool {
			return r.Method == http.MethodPut && strings.HasSuffix(r.URL.Path, ".checkpoint") && checkpoints.Add(1) > 1
		}))
		s.runTo(2, job)
	}, func(s *site) {
		s.runWithoutWarning(job)
		s.output(out)
	}}
}

func halfDoneShards(name, workDir string) scenario {
	job := storedJob + " --set engine.work_dir=" + workDir
	return scenario{"stored/half-done-shards-" + name, func(s *site) {
		s.run("prepare" + job)
		s.run("run --shard 0/3" + job)
		s.run("run --shard 2/3" + job)
	}, func(s *site) {
		s.runTo(2, "commit --shards 3"+job)
		s.runWithoutWarning("run --shard 1/3" + job)
		s.runWithoutWarning("run --shard 2/3" + job)
		s.runWithoutWarning("commit --shards 3" + job)
		s.output(out)
	}}
}

func committedShards() scenario {
	const job = storedJob + withWorkDir
	return scenario{"stored/committed-shards", func(s *site) {
		for _, step := range []string{"prepare", "run --shard 0/2", "run --shard 1/2", "commit --shards 2"} {
			s.run(step + job)
		}
	}, func(s *site) {
		s.runWithoutWarning("run --shard 1/2" + job)
		s.runWithoutWarning("commit --shards 2" + job)
		s.output(out)
	}}
}

func generated() scenario {
	return scenario{"stored/generated", func(s *site) {
		s.run("generate graph500 graph --scale 3 --weights")
	}, func(s *site) {
		s.run("inspect graph")
		s.runTo(2, "generate er graph --scale 2")
		s.run("generate er graph --scale 2 --overwrite")
	}}
}

// An output of each layout and compression, as a folder and as a file: its path, its input, and its further keys.
var outputsOf = map[string][][3]string{
	"parquet": {
		{"csr/", "numbers", ""},
		{"coo/", "names", "layout=coo compression=zstd"},
		{"csr.parquet", "names", "compression=gzip value_type=float32"},
		{"coo.parquet", "numbers", "layout=coo compression=none"},
	},
	"arrow": {
		{"csr/", "numbers", ""},
		{"coo/", "names", "layout=coo compression=zstd"},
		{"csr.arrow", "names", "compression=zstd"},
		{"coo.arrow", "numbers", "layout=coo"},
	},
	"csv": {{"plain/", "numbers", ""}, {"gzip/", "names", "compression=gzip"}, {"zstd/", "numbers", "compression=zstd"}, {"one.csv", "names", ""}},
	"mtx": {{"plain/", "numbers", ""}, {"gzip/", "numbers", "compression=gzip"}, {"one.mtx", "numbers", ""}},
}

func outputs(format, name, root string) scenario {
	write := func(output [3]string) string {
		command := fmt.Sprintf("run jobs/plain.yaml --set left.path=in/%s.csv --set output.path=%swritten/%s --set output.format=%s", output[1], root, output[0], format)
		for key := range strings.FieldsSeq(output[2]) {
			command += " --set output." + key
		}
		return command
	}
	return scenario{"stored/output-" + format + "-" + name, func(s *site) {
		for _, output := range outputsOf[format] {
			s.run(write(output))
		}
	}, func(s *site) {
		for _, output := range outputsOf[format] {
			// Times the identity, every entry comes back as it was read.
			s.run(fmt.Sprintf("run copy.yaml --set right.path=in/%s-identity.csv --set left.path=%swritten/%s", output[1], root, output[0]))
			s.output("copy.csv")
			s.run(write(output) + " --set output.if_exists=skip")
			s.run(write(output) + " --set output.if_exists=overwrite")
			s.output(root + "written/" + output[0])
		}
	}}
}
