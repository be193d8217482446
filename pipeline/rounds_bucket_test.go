package pipeline

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
)

const simulatedLock = "out/.sage-pipe-lock"

// roundInBucket runs the two shards of a job whose product is 1,1,4.
func roundInBucket(t *testing.T, ifExists string) (job Job, bucket *storetest.Memory, dial Option) {
	_, bucket = storetest.New(t)
	bucket.Set("in.csv", []byte("row,col,value\n1,1,2\n"))
	job, dial = simulatedJob("", ifExists), func(c *settings) { c.Dial = bucket.Dial }
	for _, s := range []step{prepareStep(job), shardStep(job, 0), shardStep(job, 1)} {
		_, err := s.run(t.Context(), dial)
		noError(t, err)
	}
	return job, bucket, dial
}

// wantOnly checks that the output holds one part with this value, its _SUCCESS, and nothing else.
func wantOnly(t *testing.T, bucket *storetest.Memory, value int) {
	t.Helper()
	got := map[string]string{}
	for key, content := range bucket.Files() {
		if name, ok := strings.CutPrefix(key, "out/"); ok {
			got[name] = content
		}
	}
	if _, complete := got["_SUCCESS"]; !complete || len(got) != 2 || !strings.HasSuffix(got["part-00000.csv"], fmt.Sprintf("\n1,1,%d\r\n", value)) {
		t.Errorf("the output holds %q, want the value %d", got, value)
	}
}

func TestARetriedCommitLeavesOnlyPartsAndSuccess(t *testing.T) {
	for _, ifExists := range []string{"error", "skip", "overwrite"} {
		for lifetime, killed := int64(0), true; killed && !t.Failed(); lifetime++ {
			synctest.Test(t, func(t *testing.T) {
				job, bucket, dial := roundInBucket(t, ifExists)
				var requests atomic.Int64
				bucket.Hook(func(storetest.Request) error {
					if requests.Add(1) > lifetime {
						return storetest.ErrDenied
					}
					return nil
				})
				_, _ = Commit(t.Context(), job, 2, dial)
				killed = requests.Load() > lifetime
				bucket.Hook(nil)
				if s, _ := Commit(t.Context(), job, 2, dial); s.Status != StatusOK {
					t.Errorf("%s, killed after %d requests: the retry gives %+v", ifExists, lifetime, s)
				}
				wantOnly(t, bucket, 4)
			})
		}
	}
}

func TestWhatSkipsAnOutputClearsAKilledRunsLock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		job, bucket, dial := roundInBucket(t, "skip")
		_, err := Run(t.Context(), job, dial)
		noError(t, err)
		for name, retry := range map[string]func() (Summary, error){
			"run":    func() (Summary, error) { return Run(t.Context(), job, dial) },
			"commit": func() (Summary, error) { return Commit(t.Context(), job, 2, dial) },
		} {
			bucket.Set(simulatedLock, []byte("{}"))
			if s, _ := retry(); s.Status != StatusSkipped {
				t.Errorf("%s gives %+v", name, s)
			}
			wantOnly(t, bucket, 4)
		}
	})
}

func TestACommitThatStoodStillDoesNotPutItsRoundBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		job, bucket, dial := roundInBucket(t, "overwrite")
		bucket.Hook(func(r storetest.Request) error {
			if r.Op != "put" || r.Key != simulatedLock {
				return nil
			}
			bucket.Hook(nil)
			_, err := Commit(t.Context(), job, 2, dial)
			if bucket.Set("in.csv", []byte("row,col,value\n1,1,3\n")); err == nil {
				_, err = Run(t.Context(), job, dial)
			}
			if err != nil {
				t.Error(err)
			}
			return nil
		})
		if s, _ := Commit(t.Context(), job, 2, dial); !strings.Contains(s.Error, "another commit has published") {
			t.Errorf("got %+v", s)
		}
		wantOnly(t, bucket, 9)
	})
}
