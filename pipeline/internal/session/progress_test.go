package session

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestProgressAlwaysHasAStage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m meter
		var stages []string
		stop := m.watch(func(p Progress) { stages = append(stages, p.Stage) })
		time.Sleep(progressInterval * 3 / 2)
		m.stage("open")
		time.Sleep(progressInterval)
		if stop(); !slices.Equal(stages, []string{"open"}) {
			t.Errorf("got %q", stages)
		}
	})
}
