package torture

import (
	"flag"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

var (
	kills = flag.Int("kills", 8, "the least number of kills, half of them with a work_dir")
	seed  = flag.Uint64("seed", 1, "of the moments of the kills")
)

// The stages of a run, as its files show them.
const (
	ingest  = iota
	spill   // the multiply has begun, and has written no output
	merge   // the last panel has been reached, at least in the first slice
	publish // the output is complete, and on its way
	stages
)

// stage tells how far a run has come, alive or dead, from the output that it found at its start.
func (s *site) stage(old os.FileInfo) int {
	has := func(folder, pattern string) bool { return len(matches(folder, pattern)) > 0 }
	parent := filepath.Dir(s.out)
	now, err := os.Stat(s.out)
	switch staging := has(parent, ".sage-pipe-*"); {
	case err != nil || !os.SameFile(old, now) || has(parent, ".sage-pipe-*/part-*") || staging && s.work != "":
		return publish
	case has(parent, ".sage-pipe-*/*.partial") || has(s.work, "*/*.part"):
		return merge
	case staging || has(s.work, "*/manifest") && has(s.work, "*/*.lease"):
		return spill
	}
	return ingest
}

// await returns when a run has reached a stage, or has ended.
func (s *site) await(p *process, old os.FileInfo, stage int) {
	for s.stage(old) < stage {
		select {
		case <-p.ended:
			return
		case <-time.After(500 * time.Microsecond):
		}
	}
}

// begin starts a run over the old output.
func (s *site) begin() (*process, os.FileInfo) {
	old, err := os.Stat(s.out)
	must(s.T, err)
	return s.start(""), old
}

// rehearse runs the job undisturbed, and returns its result and how long each stage took.
func (s *site) rehearse() (want digest, spans [stages]time.Duration) {
	p, old := s.begin()
	for stage := range spans {
		start := time.Now()
		s.await(p, old, stage+1)
		spans[stage] = time.Since(start)
	}
	if summary := p.mustSucceed(); summary.Panels < 2 || summary.SpilledBytes == 0 {
		s.Fatalf("the job must spill: %s", &p.stdout)
	}
	if want = s.result(); want.entries != resultRows*resultCols || want == s.old {
		s.Fatalf("the result is %v, and the old one %v", want, s.old)
	}
	return want, spans
}

func TestKills(t *testing.T) {
	withAndWithoutWorkDir(t, func(s *site) {
		want, spans := s.rehearse()
		random := rand.New(rand.NewPCG(*seed, 0))
		var tally [stages]int
		var replaced int
		quota := (*kills + 2*stages - 1) / (2 * stages)
		for tries := 0; slices.Min(tally[:]) < quota && tries < 40+4**kills && !s.Failed(); tries++ {
			aim := slices.Index(tally[:], slices.Min(tally[:]))
			s.restoreOld()
			if aim == ingest {
				must(s.T, os.RemoveAll(s.work))
			}
			hit := -1
			s.whileReading([]digest{s.old, want}, func() {
				p, old := s.begin()
				s.await(p, old, aim)
				time.Sleep(time.Duration(random.Float64() * float64(spans[aim])))
				if _ = p.Process.Kill(); p.exitCode() != -1 {
					p.mustSucceed()
					return
				}
				hit = s.stage(old)
				if tally[hit]++; s.result() == want {
					replaced++
				}
				s.start("").mustSucceed()
			})
			if hit != aim { // stages are shorter than in the rehearsal
				spans[aim] = spans[aim] * 3 / 4
			}
			if got := s.result(); got != want {
				s.Errorf("after a kill in stage %d, the next run gives %v, want %v", hit, got, want)
			}
			s.wantNoLitter("*.part", "*.checkpoint")
		}
		s.Logf("seed %d: %d kills in ingest, %d in spill, %d in merge and %d in publish, %d of them after the swap",
			*seed, tally[ingest], tally[spill], tally[merge], tally[publish], replaced)
		if slices.Min(tally[:]) < quota {
			s.Errorf("want %d kills in each stage", quota)
		}
	})
}

func TestOverlappingRuns(t *testing.T) {
	withAndWithoutWorkDir(t, func(s *site) {
		want, _ := s.rehearse()
		for range 1 + *kills/50 {
			s.restoreOld()
			s.whileReading([]digest{s.old, want}, func() {
				first, old := s.begin()
				second := s.start("")
				s.await(first, old, merge)
				rival := *s // with another result, and about as much time to go
				rival.work = ""
				for _, p := range []*process{rival.start("", earlierJob()...), first, second} {
					p.mustSucceed()
				}
			})
			s.wantNoLitter()
		}
	})
}
