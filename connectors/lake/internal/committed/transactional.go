package committed

import (
	"regexp"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

var (
	// Hive pads a write id to seven digits. The first group is the id's first digit.
	transactionFolder = regexp.MustCompile(`(?:^|[/\\])(?:base|(?:delete_)?delta_\d{7,})_(\d)\d{6,}(?:_\d{4})?(?:_v\d+)?[/\\]`)
	hiveFile          = regexp.MustCompile(`^(bucket_\d{5}|\d{6}_\d)`)
)

// refuseTransactional refuses files in Hive's transactional tables, unless they were named themselves.
// Only the metastore knows which of such a table's writes were aborted.
func refuseTransactional(files []store.Object, named []string) error {
	for _, file := range files {
		folder, name := split(file.Path)
		if !strings.Contains(folder, "base_") && !strings.Contains(folder, "delta_") {
			continue
		}
		// Without padding or Hive's file names, the digits may be a date, as in base_20240131.
		match := transactionFolder.FindStringSubmatch(folder)
		if match != nil && (match[1] == "0" || hiveFile.MatchString(name)) && !slices.Contains(named, file.Path) {
			return fault.Job.Errorf("%s: Hive transactional (ACID) tables are not supported: their base and delta folders may hold replaced, deleted or aborted rows (export it to plain Parquet, or to Delta)", folder)
		}
	}
	return nil
}
