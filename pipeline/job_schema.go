package pipeline

import "encoding/json"

// JobSchema returns a JSON Schema of a job file, for editors. It knows each key
// alone: [LoadJob] also holds keys against each other.
func JobSchema() ([]byte, error) {
	schema, err := json.MarshalIndent(new(Job).decoder().Schema("sage-pipe job"), "", "  ")
	return append(schema, '\n'), err
}

// JobKey describes a key of a job file.
type JobKey struct {
	Name        string // dotted, as in an override
	Description string
	Choices     []string // the words that it takes, if they are few
	Default     any      // nil if there is none, or if it depends on the job or the machine
}

// JobKeys lists every key of a job file, each mapping before its own keys.
func JobKeys() (keys []JobKey) {
	for _, key := range new(Job).decoder().List("") {
		keys = append(keys, JobKey(key))
	}
	return keys
}
