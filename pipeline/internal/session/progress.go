package session

import (
	"sync"
	"time"
)

// Progress is how far a session has come.
type Progress struct {
	Stage       string
	Done, Total int64
}

const progressInterval = 200 * time.Millisecond

// meter collects progress from the workers, and reports it at its own pace.
type meter struct {
	mu  sync.Mutex
	now Progress
}

// stage starts a stage and returns the function that advances it.
func (m *meter) stage(name string) func(done, total int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.now = Progress{Stage: name}
	return func(done, total int64) {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.now.Done, m.now.Total = max(m.now.Done, done), total
	}
}

func (m *meter) read() Progress {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.now
}

// watch calls report, if there is one, from the first stage until stop is called.
func (m *meter) watch(report func(Progress)) (stop func()) {
	if report == nil {
		return func() {}
	}
	stopping := make(chan struct{})
	var reporter sync.WaitGroup
	reporter.Go(func() {
		ticker := time.NewTicker(progressInterval)
		defer ticker.Stop()
		for {
			select {
			case <-stopping:
				return
			case <-ticker.C:
				if now := m.read(); now.Stage != "" {
					report(now)
				}
			}
		}
	})
	return func() {
		close(stopping)
		reporter.Wait()
	}
}
