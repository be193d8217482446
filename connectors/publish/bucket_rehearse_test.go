package publish

import (
	"maps"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
	"github.com/sage-pipe/sage-pipe/internal/disk"
)

func TestRehearsalInBucket(t *testing.T) {
	const inside, mostRequests = "data/out/", 12
	notImplemented := store.RefusalError{Status: http.StatusNotImplemented}
	deny := func(ops, prefix string) func(storetest.Request) error {
		return func(r storetest.Request) error {
			return when(strings.Contains(ops, r.Op) && strings.HasPrefix(r.Key, prefix), storetest.ErrDenied)
		}
	}
	only := func(prefix string) func(storetest.Request) error {
		return func(r storetest.Request) error { return when(!strings.HasPrefix(r.Key, prefix), storetest.ErrDenied) }
	}
	noConditions := func(store.Expect) (store.Expect, error) { return store.Expect{}, notImplemented }
	for name, c := range map[string]struct {
		target    string
		hook      func(storetest.Request) error
		condition func(store.Expect) (store.Expect, error)
		refusal   string
	}{
		"all is well":                 {target: "data/out"},
		"rights to the folder alone":  {target: "data/out", hook: only(inside)},
		"no If-Match":                 {target: "data/out", condition: refuseIfMatch(http.StatusNotImplemented)},
		"no conditions":               {"data/out", nil, noConditions, "conditional write"},
		"no conditions, folder alone": {"data/out", only(inside), noConditions, "conditional write"},
		"no write":                    {"data/out", deny("put copy", ""), nil, "right to write"},
		"no write inside":             {"data/out", deny("put copy", inside), nil, "right to write"},
		"no copy":                     {"data/out", deny("copy", ""), nil, "right to read and copy"},
		"no delete inside":            {"data/out", deny("remove", inside), nil, "right to delete"},
		"copy unsupported":            {"data/out", func(r storetest.Request) error { return when(r.Op == "copy", notImplemented) }, nil, "single file"},
		"a file":                      {target: "out.csv"},
		"rights to the file alone":    {target: "out.csv", hook: only("out.csv")},
		"a file, no delete":           {target: "out.csv", hook: deny("remove", "")},
		"a file, no delete, no copy":  {target: "out.csv", hook: deny("remove copy", "")},
		"a file, no conditions":       {"out.csv", nil, noConditions, "conditional write"},
		"a file, no write":            {"out.csv", deny("put copy remove", ""), nil, "right to write"},
	} {
		t.Run(name, func(t *testing.T) {
			p, q := newQuirkyBucket(t)
			o := p.options(c.target, "overwrite")
			newResult("old", 1).mustPublish(t, o)
			before, requests := p.files(), make(chan struct{}, 100)
			q.condition = c.condition
			q.Hook(func(r storetest.Request) error {
				requests <- struct{}{}
				seen := p.files()
				maps.DeleteFunc(seen, func(name, _ string) bool { return !strings.HasPrefix(name, c.target) })
				if !maps.Equal(seen, before) {
					t.Error("a reader could see the rehearsal")
				}
				if c.hook == nil {
					return nil
				}
				return c.hook(r)
			})
			o.Rehearse = true
			if _, err := Check(t.Context(), o); c.refusal != "" {
				wantRefusal(t, err, c.refusal)
			} else if err != nil || len(requests) > mostRequests {
				t.Errorf("%d requests, error %v", len(requests), err)
			}
			p.want(t, before)
		})
	}
}

// The rehearsal must refuse exactly what publishing fails at.
func TestRehearsalWithoutTheRightToDelete(t *testing.T) {
	for name, c := range map[string]struct{ exists, folderAlone, fromBucket, works bool }{
		"a new output":                         {works: true},
		"an old output":                        {exists: true},
		"parts that wait inside":               {folderAlone: true},
		"parts from the bucket":                {folderAlone: true, fromBucket: true, works: true},
		"parts from the bucket, an old output": {exists: true, fromBucket: true},
	} {
		t.Run(name, func(t *testing.T) {
			p, q := newQuirkyBucket(t)
			o, next := p.options("data/out", "overwrite"), newResult("new", 1)
			if c.exists {
				newResult("old", 1).mustPublish(t, o)
			}
			part, err := o.Store.Put(t.Context(), p.options("work/part", "").Path, []byte(next[0]), store.Expect{})
			must(t, err)
			q.Hook(func(r storetest.Request) error {
				beside := strings.HasPrefix(r.Key, "data/"+stagingPrefix)
				return when(r.Op == "remove" || c.folderAlone && beside, storetest.ErrDenied)
			})
			rehearsed := o
			if rehearsed.Rehearse = true; c.fromBucket {
				rehearsed.Origin = p.options("work", "").Path
			}
			warnings := warningsOf(&rehearsed)
			if _, err := Check(t.Context(), rehearsed); !c.works {
				wantRefusal(t, err, "right to delete")
			} else if err != nil || !strings.Contains(warnings(), "may not delete") {
				t.Errorf("got %v, with the warnings %q", err, warnings())
			}
			if c.fromBucket {
				_, err = Files(t.Context(), o, []store.Object{part})
			} else {
				_, err = next.publish(t.Context(), o)
			}
			if c.works != (err == nil) || c.works && p.files()["data/out/part-00000.csv"] != next[0] {
				t.Errorf("publishing gives %v", err)
			}
		})
	}
}

func TestRehearsalSweepsWhereNothingIsStaged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, _ := newBucket(t)
		killed, live := "data/"+stagingPrefix+newClaim().Run, "data/"+stagingPrefix+newClaim().Run
		p.set(killed, "{}")
		p.set(killed+copySuffix, "{}")
		time.Sleep(disk.AbandonedAfter + time.Hour)
		p.set(live, "{}")
		o := p.options("data/out", "")
		o.Rehearse, o.Origin = true, p.options("work", "").Path
		_, err := Check(t.Context(), o)
		must(t, err)
		p.want(t, map[string]string{live: "{}"})
	})
}

// S3's driver reports the denied copy of a missing file as missing.
func TestRehearsalWarnsOfANewFileThatItCannotTry(t *testing.T) {
	p, q := newQuirkyBucket(t)
	q.Hook(func(r storetest.Request) error { return when(r.Op == "put" || r.Op == "remove", storetest.ErrDenied) })
	o := p.options("out.csv", "")
	o.Rehearse = true
	warnings := warningsOf(&o)
	if _, err := Check(t.Context(), o); err != nil || !strings.Contains(warnings(), "unless it may write") {
		t.Errorf("got %v, with the warnings %q", err, warnings())
	}
}

func TestRehearsalWarnsOfIgnoredConditions(t *testing.T) {
	p, q := newQuirkyBucket(t)
	q.condition = func(store.Expect) (store.Expect, error) { return store.Expect{}, nil }
	o := p.options("out", "")
	o.Rehearse = true
	warnings := warningsOf(&o)
	if _, err := Check(t.Context(), o); err != nil || !strings.Contains(warnings(), "ignores the conditions") {
		t.Errorf("got %v, with the warnings %q", err, warnings())
	}
	p.want(t, nil)
}
