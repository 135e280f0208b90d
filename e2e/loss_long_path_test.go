package e2e

import (
	"os"
	"strings"
	"testing"

	"vibefs/e2e/harness"
)

func TestAnOverlongPathNeverWedgesASession(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{"a": "a\n"})
	s := w.Spawn("s")
	top := strings.Repeat("d", 250)
	dir := strings.Repeat(top+"/", 40)
	root, err := os.OpenRoot(s.Dir)
	harness.Must(t, err)
	harness.Must(t, root.MkdirAll(dir, 0o755))
	harness.Must(t, root.WriteFile(dir+"leaf", []byte("x"), 0o644))
	harness.Must(t, root.Close())

	w.Sh(`vibe status s; vibe diff s; vibe scan s --deep; vibe ls; vibe conflicts; vibe check --deep
		vibe snapshot s long; vibe fork s f; vibe daemon restart`)
	for _, id := range []string{"s", "f"} {
		w.Fails(3, "too long for Git", "promote", id, "--force")
		w.Fails(3, top, "close", id)
	}
	w.In(s.Dir).Sh(`rm -rf d*; vibe restore long; echo 'd*' >.gitignore; vibe promote`)
	expect(t, "what was promoted", w.Repo.Git("ls-tree", "--name-only", "vibes/s"), ".gitignore\na")
	w.Vibe("close", "--force", "f")

	// Git itself takes such a path into its index, and earlier releases promoted it.
	s.Git("update-index", "--add", "--cacheinfo", "100644,"+s.Git("rev-parse", "HEAD:a")+","+dir+"leaf")
	w.Sh(`vibe daemon restart; vibe status s; vibe check; rm -rf "$1"/d*; vibe promote s`, s.Dir)
	expect(t, "status", s.Git("status", "--short"), "")
}
