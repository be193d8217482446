package pipeline_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

// Squaring a graph counts the paths of two steps between each two of its nodes.
func ExampleRun() {
	folder, err := os.MkdirTemp("", "two-hop")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(folder) }()

	summary, err := pipeline.Run(context.Background(), pipeline.Job{
		Left:   pipeline.Matrix{Paths: []string{"../examples/two-hop/follows.parquet"}},
		Right:  pipeline.Matrix{Ref: "left"},
		Output: pipeline.Output{Path: filepath.Join(folder, "paths.parquet")},
		Engine: pipeline.Engine{Memory: 128 << 20},
	})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Printf("%d paths join %d pairs\n", summary.Products, summary.Entries)
	// Output: 22 paths join 19 pairs
}
