package e2e

import (
	"testing"

	"vibefs/e2e/harness"
)

func TestSessionsOfRunAreCheckedInTheirViews(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := harness.New(t, mergeFiles())
		w.Vibe("run", "good", "--", "sh", "-ec", `echo good >dir/c; git commit -qam Good`)
		before := w.Vibe("run", "bad", "--", "sh", "-ec", mergeWork+";"+describeCheckout)
		result := tryMerge(t, w, 3, "good", "bad", "--check", `grep good dir/c && echo $VIBE_ID >check.log && test ! -e new`)
		expect(t, "the first was closed", result.Merged[0].Closed, true)
		expect(t, "the second", w.Vibe("run", "bad", "--", "sh", "-ec", `cat check.log; rm check.log;`+describeCheckout), "bad\n"+before)
		expect(t, "the checkout", w.Sh(`git log -1 --format=%s; git branch --format='%(refname:short)'`), "Good\nbad\nmain")
	})
}
