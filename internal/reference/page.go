// Package reference helps the tests that generate the manual's reference from the code. Each
// is named TestReferenceIsCurrent, and `make reference` runs them all with -update.
package reference

import (
	"flag"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/must"
)

var update = flag.Bool("update", false, "write the generated part of a page instead of comparing it")

// The generated part of a page lies between these lines. Without the second, it runs to the end.
const (
	beginMark = "<!-- Generated from the code by `make reference`. -->\n"
	endMark   = "<!-- End of the generated part. -->\n"
)

// Check fails the test unless the generated part of the page at path is want.
func Check(tb testing.TB, path, want string) {
	tb.Helper()
	head, rest, found := strings.Cut(string(must.Get(os.ReadFile(path))(tb)), beginMark)
	if !found {
		tb.Fatalf("%s lacks the line %s", path, beginMark)
	}
	got, tail, found := strings.Cut(rest, endMark)
	want = "\n" + strings.TrimSpace(want) + "\n"
	if found {
		want, tail = want+"\n", endMark+tail
	}
	if *update {
		must.Succeed(tb, os.WriteFile(path, []byte(head+beginMark+want+tail), 0o644))
	} else if diff := cmp.Diff(strings.Split(got, "\n"), strings.Split(want, "\n")); diff != "" {
		tb.Errorf("%s differs from the code; run `make reference` (-page +code):\n%s", path, diff)
	}
}
