package memory

import (
	"io/fs"
	"math"
	"path"
	"strconv"
	"strings"
)

// CgroupLimit returns the least memory.high or memory.max of this process's version 2 cgroup and of those
// above it, as the file system at root shows them. Past memory.high, the kernel slows a process to a crawl.
func CgroupLimit(root fs.FS) (limit uint64, found bool) {
	read := func(name string) string {
		content, _ := fs.ReadFile(root, strings.TrimPrefix(name, "/")) // what cannot be read sets no limit
		return string(content)
	}
	limit = math.MaxUint64
	for _, folder := range cgroupFolders(read("/proc/self/cgroup"), read("/proc/self/mountinfo")) {
		for _, name := range []string{"memory.high", "memory.max"} {
			if bytes, err := strconv.ParseUint(strings.TrimSpace(read(path.Join(folder, name))), 10, 64); err == nil { // else it is "max"
				limit, found = min(limit, bytes), true
			}
		}
	}
	return limit, found
}

var mountEscapes = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)

// cgroupFolders returns where the process's cgroup and its ancestors are mounted.
func cgroupFolders(memberships, mounts string) (folders []string) {
	_, group, isMember := strings.Cut("\n"+memberships, "\n0::")
	group, _, _ = strings.Cut(group, "\n")
	if !isMember || strings.Contains(group+"/", "/../") { // it lies outside our namespace
		return nil
	}
	for mount := range strings.Lines(mounts) {
		const rootField, pointField = 3, 4
		place, _, isCgroup := strings.Cut(mount, " - cgroup2 ")
		fields := strings.Split(place, " ")
		if !isCgroup || len(fields) <= pointField {
			continue
		}
		top := strings.TrimSuffix(mountEscapes.Replace(fields[rootField]), "/")
		below, isInside := strings.CutPrefix(group+"/", top+"/")
		if !isInside {
			continue
		}
		folder := mountEscapes.Replace(fields[pointField])
		folders = append(folders, folder)
		for name := range strings.FieldsFuncSeq(below, func(r rune) bool { return r == '/' }) {
			folder = path.Join(folder, name)
			folders = append(folders, folder)
		}
	}
	return folders
}
