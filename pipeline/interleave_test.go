package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing/synctest"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
)

var errKilled = errors.New("killed")

// An interleaver lets the requests of many processes reach one bucket one at a time, in an order that its seed decides.
// It runs in a synctest bubble, whose clock moves only while no request waits.
type interleaver struct {
	bucket  *storetest.Memory
	random  *rand.Rand
	arrived chan struct{}

	mu      sync.Mutex
	waiting []*request
	trace   []string
}

type request struct {
	from     *process
	what     string
	admitted chan error
}

func (l *interleaver) logf(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.trace = append(l.trace, fmt.Sprintf(format, args...))
}

// serve admits requests until done is closed, and calls between before each.
func (l *interleaver) serve(done <-chan struct{}, between func()) {
	for {
		synctest.Wait()
		between()
		if next := l.choose(); next != nil {
			next.admitted <- next.from.fate(next.what)
			continue
		}
		select {
		case <-l.arrived:
		case <-done:
			return
		}
	}
}

// choose takes a waiting request. Speeds differ a thousandfold, so that a process may stand still while others do whole commands.
func (l *interleaver) choose() *request {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.waiting) == 0 {
		return nil
	}
	slices.SortStableFunc(l.waiting, func(a, b *request) int {
		return cmp.Or(strings.Compare(a.from.name, b.from.name), strings.Compare(a.what, b.what))
	})
	first, soonest := 0, 0.0
	for i, r := range l.waiting {
		if delay := l.random.ExpFloat64() / r.from.speed; i == 0 || delay < soonest {
			first, soonest = i, delay
		}
	}
	next := l.waiting[first]
	l.waiting = slices.Delete(l.waiting, first, first+1)
	if l.random.IntN(12) == 0 {
		next.from.speed = []float64{0.001, 0.03, 1, 1}[l.random.IntN(4)]
	}
	return next
}

// A process is one command's way to the bucket.
type process struct {
	store.Driver
	order    *interleaver
	name     string
	speed    float64
	lifetime int // in requests; negative if it is not killed
	nearby   bool
	stop     context.CancelCauseFunc
	leases   []string
	killed   bool
}

// fate says whether a request takes effect. None does once the process is killed.
func (p *process) fate(what string) error {
	if p.lifetime--; p.lifetime == -1 {
		p.killed = true
		p.stop(errKilled)
		p.order.logf("%s is killed", p.name)
		for _, lease := range p.leases {
			if p.nearby { // on one machine, the others see at once that its lease is dead
				_ = p.Driver.Remove(context.Background(), lease)
			}
		}
	}
	if p.killed {
		return storetest.ErrDenied
	}
	if key, ok := strings.CutPrefix(what, "put "); ok && strings.HasSuffix(key, ".lease") {
		p.leases = append(p.leases, key)
	}
	p.order.logf("    %s: %s", p.name, what)
	return nil
}

func (p *process) await(op, key string) error {
	r := &request{p, op + " " + key, make(chan error)}
	p.order.mu.Lock()
	p.order.waiting = append(p.order.waiting, r)
	p.order.mu.Unlock()
	select {
	case p.order.arrived <- struct{}{}:
	default:
	}
	return <-r.admitted
}

func (p *process) Dial(context.Context, store.Bucket) (store.Driver, error) { return p, nil }

// List has short pages, so that files come and go during a listing.
func (p *process) List(ctx context.Context, q store.Query) (store.Page, error) {
	if err := p.await("list", q.Prefix+" "+q.Token); err != nil {
		return store.Page{}, err
	}
	q.Limit = min(q.Limit, 8)
	return p.Driver.List(ctx, q)
}

func (p *process) Stat(ctx context.Context, key string) (store.Object, error) {
	if err := p.await("stat", key); err != nil {
		return store.Object{}, err
	}
	return p.Driver.Stat(ctx, key)
}

func (p *process) Read(ctx context.Context, object store.Object, offset, size int64) (store.Body, error) {
	if err := p.await("read", object.Path); err != nil {
		return store.Body{}, err
	}
	return p.Driver.Read(ctx, object, offset, size)
}

func (p *process) Put(ctx context.Context, key string, content *io.SectionReader, expect store.Expect) (string, error) {
	if err := p.await("put", key); err != nil {
		return "", err
	}
	return p.Driver.Put(ctx, key, content, expect)
}

func (p *process) Copy(ctx context.Context, from store.Object, to string) error {
	if err := p.await("copy", to); err != nil {
		return err
	}
	return p.Driver.Copy(ctx, from, to)
}

func (p *process) Remove(ctx context.Context, key string) error {
	if err := p.await("remove", key); err != nil {
		return err
	}
	return p.Driver.Remove(ctx, key)
}
