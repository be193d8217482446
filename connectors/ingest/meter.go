package ingest

import "sync"

// meter passes the progress of several workers to one callback, which may be nil.
type meter struct {
	mu          sync.Mutex
	report      func(done, total int64)
	done, total int64
}

func newMeter(report func(done, total int64), total int64) *meter {
	return &meter{report: report, total: total}
}

// add counts more work as done, up to the total.
func (m *meter) add(n int64) {
	if m.report == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.done = min(m.total, m.done+n)
	m.report(m.done, m.total)
}
