package pipeline

import (
	"reflect"
	"slices"
	"testing"
)

// The fields that change neither the block files nor what the output holds.
var fieldsInNoKey = []string{
	".Output.IfExists", ".Engine.Memory", ".Engine.Threads", ".Engine.Alpha", ".Engine.TempDir", ".Engine.MaxTemp", ".Engine.WorkDir",
}

// changeEachField gives each field below v two values in turn, and then its own again.
func changeEachField(t *testing.T, name string, v reflect.Value, changed func(name string)) {
	if v.Kind() == reflect.Pointer && v.Type().Elem().Kind() == reflect.Struct {
		if v.IsNil() {
			t.Fatalf("%s is nil: set it in the test's job", name)
		}
		v = v.Elem()
	}
	if v.Kind() == reflect.Struct {
		for i := range v.NumField() {
			changeEachField(t, name+"."+v.Type().Field(i).Name, v.Field(i), changed)
		}
		return
	}
	values, known := map[reflect.Type][]any{
		reflect.TypeFor[string]():              {"a", "b"},
		reflect.TypeFor[bool]():                {true},
		reflect.TypeFor[int]():                 {1, 2},
		reflect.TypeFor[int64]():               {int64(1), int64(2)},
		reflect.TypeFor[float64]():             {0.5, 1.0},
		reflect.TypeFor[*bool]():               {new(false), new(true)},
		reflect.TypeFor[*int64]():              {new(int64(0)), new(int64(1))},
		reflect.TypeFor[*float64]():            {new(0.0), new(1.0)},
		reflect.TypeFor[[]string]():            {[]string{"a b"}, []string{"a", "b"}},
		reflect.TypeFor[map[string][]string](): {map[string][]string{"k": {"1"}}, map[string][]string{"k": {"2"}}},
	}[v.Type()]
	if !known {
		t.Fatalf("%s has the type %s: give the test values of it", name, v.Type())
	}
	for _, value := range values {
		v.Set(reflect.ValueOf(value))
		changed(name)
	}
	v.SetZero()
}

func TestEveryFieldIsInAKeyOrDoesNotMatter(t *testing.T) {
	job := Job{Multiply: Multiply{Mask: &Matrix{}, Exclude: &Matrix{}}}
	keys := func() string { return inputKey(job) + outputKey(job) }
	unchanged := keys()
	owners := map[string]string{unchanged: "the unchanged job"}
	changeEachField(t, "", reflect.ValueOf(&job).Elem(), func(name string) {
		if slices.Contains(fieldsInNoKey, name) {
			if keys() != unchanged {
				t.Errorf("%s changes a key, so a rerun that sets it cannot resume", name)
			}
		} else if owner, taken := owners[keys()]; taken {
			t.Errorf("%s gives the keys of %s: add it to a key, or to fieldsInNoKey", name, owner)
		} else {
			owners[keys()] = name
		}
	})
}
