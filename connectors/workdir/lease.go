package workdir

import (
	"context"
	"errors"
	"os"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

const (
	leaseRenewal = time.Minute
	leaseTerm    = 15 * time.Minute

	mostLeaseTries = 10
)

// A lease says that a run is using the entry.
type lease struct {
	Machine string `json:"machine"` // where Process has its meaning
	Process int    `json:"process"`
	Plan    string `json:"plan"`
}

func (*lease) kind() string  { return "lease" }
func (l *lease) valid() bool { return l.Process > 0 }

// machine tells apart hosts of one name, and containers, where the system allows.
var machine = sync.OnceValue(func() string {
	host, _ := os.Hostname()
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	namespace, _ := os.Readlink("/proc/self/ns/pid")
	return host + " " + strings.TrimSpace(string(boot)) + " " + namespace
})

// ended reports whether the lease's process is known to be gone.
func (l *lease) ended() bool {
	if l.Machine != machine() {
		return false
	}
	process, err := os.FindProcess(l.Process)
	if err != nil {
		return false
	}
	defer func() { _ = process.Release() }()
	return errors.Is(process.Signal(syscall.Signal(0)), os.ErrProcessDone)
}

// takeLease writes the run's lease, and renews it until e.release is called.
func (e *Entry) takeLease(ctx context.Context) error {
	e.leasePath = e.path(newID() + ".lease")
	write := func(ctx context.Context) error {
		return put(ctx, e.Store, e.leasePath, &lease{Machine: machine(), Process: os.Getpid(), Plan: e.Plan})
	}
	// Any run that finds itself alone may remove the empty folder, or the lease before it has its name.
	err := write(ctx)
	for tries := 1; isMissing(err) && tries < mostLeaseTries; tries++ {
		err = write(ctx)
	}
	if err != nil {
		e.discard(ctx, e.leasePath) // it may have been written all the same
		return err
	}
	renewing, stop := context.WithCancel(ctx)
	var renewer sync.WaitGroup
	renewer.Go(func() {
		for {
			select {
			case <-renewing.Done():
				return
			case <-time.After(leaseRenewal):
				_ = write(renewing) // the term outlasts many failures
			}
		}
	})
	e.release = sync.OnceFunc(func() {
		stop()
		renewer.Wait()
		e.discard(ctx, e.leasePath)
	})
	return nil
}

// now returns about the time by the store's clock, which dates all other files.
func (e *Entry) now(ctx context.Context) (time.Time, error) {
	own, err := e.Store.Stat(ctx, e.leasePath)
	return own.Modified, err
}

// readLease reports whether another run's lease still holds, and its plan. In doubt it holds, for this run's plan.
func (e *Entry) readLease(ctx context.Context, file store.Object, now time.Time) (plan string, live bool) {
	if now.Sub(file.Modified) > leaseTerm {
		return "", false
	}
	var l lease
	if err := get(ctx, e.Store, file.Path, &l); err != nil {
		return e.Plan, !isMissing(err)
	}
	return l.Plan, !l.ended()
}
