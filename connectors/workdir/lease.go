package workdir

import (
	"context"
	"os"
	"sync"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/process"
)

const (
	leaseRenewal = time.Minute
	leaseTerm    = 15 * time.Minute

	mostLeaseTries = 10
)

// A lease says that a run is using the job folder.
type lease struct {
	Machine string `json:"machine"` // where Process has its meaning
	Process int    `json:"process"`
	Plan    string `json:"plan"`
}

func (*lease) kind() string  { return "lease" }
func (l *lease) valid() bool { return l.Process > 0 }

// heldLease is this run's own lease.
type heldLease struct {
	store   store.Store
	path    string
	release func() // stops renewing it, and removes it
}

// takeLease writes the run's lease, and renews it until it is released.
func takeLease(ctx context.Context, j *JobFolder) (*heldLease, error) {
	l := &heldLease{store: j.Store, path: j.path(newID() + ".lease")}
	write := func(ctx context.Context) error {
		return put(ctx, j.Store, l.path, &lease{Machine: process.Host(), Process: os.Getpid(), Plan: j.Plan})
	}
	// Another run's sweep may remove the folder while it is empty, or the lease while it has its temporary name.
	err := write(ctx)
	for tries := 1; isMissing(err) && tries < mostLeaseTries; tries++ {
		err = write(ctx)
	}
	if err != nil {
		j.discard(ctx, l.path) // it may have been written all the same
		return nil, err
	}
	renewing, stop := context.WithCancel(ctx)
	var renewer sync.WaitGroup
	renewer.Go(func() {
		for {
			select {
			case <-renewing.Done():
				return
			case <-time.After(leaseRenewal):
				_ = write(renewing) // the lease stays valid through many failed renewals
			}
		}
	})
	l.release = sync.OnceFunc(func() {
		stop()
		renewer.Wait()
		j.discard(ctx, l.path)
	})
	return l, nil
}

// now returns when the lease was last renewed. That is about the present by the store's clock, which dates the other files too.
func (l *heldLease) now(ctx context.Context) (time.Time, error) {
	own, err := l.store.Stat(ctx, l.path)
	return own.Modified, err
}
