package table_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// numbered repeats a line, with the numbers from 1 to n.
func numbered(line string, n int) string {
	var lines strings.Builder
	for i := range n {
		fmt.Fprintf(&lines, line, i+1)
	}
	return lines.String()
}

func TestPropose(t *testing.T) {
	for _, c := range []struct {
		text           string
		picks          []int
		guessed, graph bool
	}{
		{"1 2\n2 3\n", []int{0, 1}, false, true},
		{"row,col,value\n1,2,3\n", []int{0, 1, 2}, false, false},
		{"src,dst,weight\n1,2,true\n", []int{0, 1, 2}, false, true},
		{"src,dst\n1,a\n", []int{0, 1}, false, false},
		{"year,toNode,fromNode\n2020,1,2\n", []int{2, 1}, true, true},
		{"rating,userId,movieId,timestamp\n4.5,1,1,99\n3,2,2,99\n3,3,3,99\n", []int{1, 2, 0}, true, false},
		{"x,1,a,b\nx,1,b,c\nx,1,c,a\n", []int{2, 3}, true, true},
		{"order_id,user_key,shop,brand\n1,4,a,x\n2,5,a,y\n3,6,b,x\n", []int{2, 3}, true, false},
		{"source_id,target_id,shop,brand\n" + numbered("%d,%[1]d,a,x\n", 20), []int{2, 3}, true, false},
		{numbered("%d,5,6\n", 20), []int{1, 2}, true, false},
		{"line_id,user_id,item_id\n" + numbered("%d,%[1]d,1\n", 20_000) + "0,1,2\n", []int{1, 2}, true, false},
		{"n,share\n1,0.5\n", []int{0, 0}, true, false},
	} {
		path := t.TempDir() + "/a.csv"
		must(t, os.WriteFile(path, []byte(c.text), 0o600))
		p, err := table.Propose(t.Context(), work.Env{Threads: 1, Memory: memory.NewLedger(64 << 20)}, table.Spec{Paths: []string{path}})
		must(t, err)
		if !slices.Equal(p.Picks, c.picks) || p.Guessed != c.guessed || p.Graph != c.graph {
			t.Errorf("%.80q: got the picks %v, guessed %t, graph %t", c.text, p.Picks, p.Guessed, p.Graph)
		}
	}
}
