package delta

import "testing"

func TestLocate(t *testing.T) {
	for uri, want := range map[string]string{
		"k=a%253A/b+c": "s3://lake/t/k=a%3A/b+c", "s3a://other/a%20b": "s3a://other/a b", "/u/a": "s3://lake/u/a", "file:/a": "", "%": "",
	} {
		if got, err := locate("s3://lake/t", uri); got != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q, %v", uri, got, err)
		}
	}
}
