package publish

import (
	"encoding/json"
	"maps"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sage-pipe/sage-pipe/internal/disk"
	"github.com/sage-pipe/sage-pipe/internal/process"
)

func TestSweepInABucket(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, _ := newBucket(t)
		r := newResult("a", 1)
		want := r.at("out")
		leave := func(run string, owner claim, stays bool) {
			content, err := json.Marshal(owner)
			must(t, err)
			name := stagingPrefix + strings.Repeat(run, 26)
			files := map[string]string{name: string(content), name + "-0.partial": signature}
			for name, content := range files {
				p.set(name, content)
			}
			if stays {
				maps.Copy(want, files)
			}
		}
		want[stagingPrefix+"notes"] = "theirs"
		p.set(stagingPrefix+"notes", "theirs")
		leave("A", claim{Host: "elsewhere"}, false)
		time.Sleep(disk.AbandonedAfter + time.Hour)
		leave("B", claim{Host: "elsewhere"}, true)
		leave("C", newClaim(), true)
		leave("D", claim{Host: process.UniqueHost(), Process: math.MaxInt32}, process.UniqueHost() == "")
		r.mustPublish(t, p.options("out", ""))
		p.want(t, want)
	})
}
