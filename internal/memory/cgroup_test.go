package memory

import (
	"testing"
	"testing/fstest"
)

func TestCgroupLimit(t *testing.T) {
	const whole = "22 1 8:1 / / rw - ext4 /dev/sda rw\n30 22 0:26 / /cg rw shared:4 - cgroup2 cgroup2 rw\n"
	type files = map[string]string
	for name, c := range map[string]struct {
		memberships, mounts string
		files               files
		want                uint64 // 0 for none
	}{
		"high alone":         {"0::/\n", whole, files{"cg/memory.high": "5\n", "cg/memory.max": "max\n"}, 5},
		"high below max":     {"0::/a\n", whole, files{"cg/a/memory.high": "5\n", "cg/a/memory.max": "7\n"}, 5},
		"max below high":     {"0::/a\n", whole, files{"cg/a/memory.high": "9\n", "cg/a/memory.max": "7\n"}, 7},
		"an ancestor's high": {"0::/a/b/c\n", whole, files{"cg/a/memory.high": "3\n", "cg/a/b/c/memory.max": "7\n"}, 3},
		"others' limits":     {"0::/a\n", whole, files{"cg/b/memory.high": "3\n", "cg/a/b/memory.high": "3\n", "memory.high": "3\n"}, 0},
		"no limit":           {"0::/\n", whole, files{"cg/memory.high": "max\n", "cg/memory.max": "max\n"}, 0},
		"beside version 1":   {"10::/x\n4:memory:/x\n0::/a\n", whole, files{"cg/a/memory.high": "5\n", "cg/x/memory.high": "1\n"}, 5},
		"version 1 alone":    {"4:memory:/\n", whole, files{"cg/memory.high": "5\n"}, 0},
		"another namespace":  {"0::/../a\n", whole, files{"cg/memory.high": "5\n"}, 0},
		"a mounted subtree":  {"0::/pod/a\n", `30 22 0:26 /pod /c\040g rw - cgroup2 none rw`, files{"c g/a/memory.high": "5\n"}, 5},
		"another subtree":    {"0::/pod2\n", "30 22 0:26 /pod /cg rw - cgroup2 none rw", files{"cg/memory.high": "5\n"}, 0},
		"no such files":      {},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(c.memberships)}, "proc/self/mountinfo": {Data: []byte(c.mounts)}}
		for path, content := range c.files {
			root[path] = &fstest.MapFile{Data: []byte(content)}
		}
		if got, found := CgroupLimit(root); found != (c.want > 0) || found && got != c.want {
			t.Errorf("%s: got %d, %t, want %d", name, got, found, c.want)
		}
	}
}
