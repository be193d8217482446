package dataset

import "sync"

// A strand is consecutive tasks, whose row groups go to files of their own, one after the other.
// The window's lock guards it.
type strand struct {
	first, end int // its tasks; the last strand's end is math.MaxInt
	earliest   int // the first that is not done
	next, stop int // those that are yet to be dealt

	recentBytes int64 // of about its latest recentTasks

	open   *pageSets   // the row group being filled
	full   []*pageSets // row groups that [window.next] has yet to return
	ended  bool        // no more will follow
	queued sync.Cond   // for its files alone, so that the end of a task does not wake them

	unwrittenGroups, unwrittenSets int // full ones, returned or not
}

const recentTasks = 16

func (s *strand) undealt() int  { return s.stop - s.next }
func (s *strand) underWay() int { return s.next - s.earliest }

// bytesAhead estimates the output of the tasks that are yet to be dealt.
func (s *strand) bytesAhead() int64 { return int64(s.undealt()) * s.recentBytes / recentTasks }

// commit appends the next page set in row order to a row group.
func (s *strand) commit(set *pageSets, l *limits) {
	if !set.MidRecord && (s.open.Bytes()+set.Bytes() > l.groupBytes || s.open.RawBytes()+set.RawBytes() > l.groupRawBytes ||
		s.open.Entries+set.Entries > l.groupEntries || s.open.sets >= mostSetsInGroup) {
		s.closeGroup()
	}
	s.open.Add(&set.Summary)
	for c, spans := range set.pages {
		s.open.pages[c] = append(s.open.pages[c], spans...)
	}
	s.open.sets++
}

func (s *strand) closeGroup() {
	if s.open.sets > 0 {
		s.full = append(s.full, s.open)
		s.unwrittenGroups++
		s.unwrittenSets += s.open.sets
		s.open = new(pageSets)
		s.queued.Signal()
	}
}

func (s *strand) finish() {
	s.closeGroup()
	s.ended = true
	s.queued.Signal()
}
