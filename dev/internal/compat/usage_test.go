package compat

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"os"
	"path"
	"strings"
)

const (
	workDir     = inBucket + "work/"
	withWorkDir = " --set engine.work_dir=" + workDir
	out         = inBucket + "out/"
)

func usageScenarios() []scenario {
	all := []scenario{{name: "examples", after: examples}, {name: "commands", after: commands}, {name: "flags", after: flags}}
	// Between them, these jobs set every key, to every word that it takes.
	for _, job := range must(fs.Glob(os.DirFS(fixtures+"/given"), "jobs/*.yaml")) {
		all = append(all, scenario{name: "keys/" + strings.TrimSuffix(path.Base(job), ".yaml"), after: func(s *site) { keys(s, job) }})
	}
	return all
}

func examples(s *site) {
	for _, job := range must(fs.Glob(os.DirFS(s.folder), "examples/*/job.yaml")) {
		s.run("run " + job)
		s.output(path.Dir(job) + "/out/")
		s.run("run " + job + " --set output.path=result.csv")
		s.output("result.csv")
	}
	s.env = append(s.env, "SHOP="+inBucket+"shop", "DAY=1")
	s.run("run examples/airflow/related.yaml")
	s.output(inBucket + "shop/related/")
}

// keys observes a job's result and both of its hashes: the entry's is in the summaries, and the plan's in the receipt's name.
func keys(s *site, job string) {
	s.run("prepare " + job + withWorkDir)
	s.run("run --shard 0/1 " + job + withWorkDir)
	s.run("commit --shards 1 " + job + withWorkDir)
	s.output(out)
	_, plan, _ := strings.Cut(path.Base(s.stored(".receipt")[0]), "-")
	s.observe("the plan's key", plan)
}

func commands(s *site) {
	const job = " examples/two-hop/job.yaml"
	s.run("check -q" + job)
	s.run("plan" + job)
	s.run("plan jobs/selection.yaml" + withWorkDir)
	s.run("inspect in/names.csv")
	s.run("inspect in/hive --columns row,col,3 --png density.png --memory 128MiB")
	s.output("density.png")
	s.run("init in/numbers.csv")
	s.run("check job.yaml")
	s.run("init in/names.csv names.yaml")
	s.run("check names.yaml")

	for _, kind := range []string{"graph500", "ssca", "er"} {
		s.run("generate " + kind + " " + kind + " --scale 4")
		s.run("inspect " + kind)
	}
	s.run("generate er er --scale 5 --edge-factor 2 --seed 7 --weights --permute=false --overwrite --threads 1 --memory 128MiB")
	s.run("inspect er")

	const empty = job + " --set multiply.min_value=1000" // which gives a warning
	s.run("run" + empty)
	s.runTo(2, "run"+job+" --set output.if_exists=error")
	s.runTo(2, "run"+job+" --set left.unknown=1")
	s.runTo(3, "run jobs/text.yaml --set left.nulls=error")
}

func flags(s *site) {
	const job = " jobs/plain.yaml --set output.if_exists=overwrite" + withWorkDir
	for _, command := range []string{
		"check" + job, "plan" + job, "run" + job, "prepare" + job, "run --shard 0/1" + job, "commit --shards 1" + job,
		"inspect in/numbers.csv", "init in/numbers.csv", "generate er er --scale 2",
	} {
		s.run(command + " --json --quiet --log-format text")
		s.execute(0, strings.Fields(command)[0]+" --help")
	}
	for _, command := range []string{"--version", "--help", "-h", "help", "help run", "schema", "completion bash", "completion zsh", "completion fish"} {
		if stdout, _ := s.execute(0, command); len(stdout) == 0 {
			s.Errorf("sage-pipe %s prints nothing", command)
		}
	}
	_, log := s.execute(2, "--log-format json run -- absent.yaml")
	var line map[string]any
	check(json.NewDecoder(bytes.NewReader(log)).Decode(&line))
	s.observe("a line of the log", lasting("", line))
}
