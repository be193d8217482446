package store

import "testing"

func TestPartsHoldS3sLargestFile(t *testing.T) {
	var total int64
	for part := range 10_000 {
		total += partSize(8<<20, part)
	}
	if total < 5<<40 || partSize(8<<20, 9999) > 4000<<20 {
		t.Errorf("the parts hold %d bytes, and the last %d", total, partSize(8<<20, 9999))
	}
}
