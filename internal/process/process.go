// Package process tells whether the process that wrote a lock or a lease has ended.
package process

import (
	"errors"
	"os"
	"strings"
	"sync"
	"syscall"
)

// Locks and leases store the host's name, and releases compare it with each other's, so its spelling is fixed.
var host = sync.OnceValues(func() (name string, unique bool) {
	hostname, hostErr := os.Hostname()
	boot, bootErr := os.ReadFile("/proc/sys/kernel/random/boot_id")
	namespace, namespaceErr := os.Readlink("/proc/self/ns/pid")
	return hostname + " " + strings.TrimSpace(string(boot)) + " " + namespace, errors.Join(hostErr, bootErr, namespaceErr) == nil
})

// Host names the place where this process's id has its meaning. On Linux that is the
// machine, its boot and the container. Elsewhere it is the host name, which machines may share.
func Host() string {
	name, _ := host()
	return name
}

// UniqueHost is [Host], or empty if another machine or container might have the same.
func UniqueHost() string {
	if name, unique := host(); unique {
		return name
	}
	return ""
}

// HasEnded reports whether a process is known to be gone, which one of another host never is.
func HasEnded(host string, id int) bool {
	if host != Host() || id <= 0 {
		return false
	}
	process, err := os.FindProcess(id)
	if err != nil {
		return false
	}
	defer func() { _ = process.Release() }()
	return errors.Is(process.Signal(syscall.Signal(0)), os.ErrProcessDone)
}
