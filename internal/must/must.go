// Package must ends a test at an error that it did not expect.
package must

// T is the part of [testing.TB] that a property test's *rapid.T has too.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
}

// Succeed ends the test if err is not nil.
func Succeed(t T, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// Get is Succeed for a call that also returns a value: must.Get(os.Open(path))(t).
func Get[V any](value V, err error) func(T) V {
	return func(t T) V {
		t.Helper()
		Succeed(t, err)
		return value
	}
}
