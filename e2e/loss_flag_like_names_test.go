package e2e

import (
	"regexp"
	"strings"
	"testing"

	"vibefs/e2e/harness"
)

func TestAdviceAboutANameThatStartsWithADashCanBePasted(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{"a": "a\n"})
	// paste runs the first command that the output of vibe suggests after some words.
	paste := func(after string, args ...string) {
		t.Helper()
		result := w.Try(args...)
		_, rest, _ := strings.Cut(result.Stderr, after)
		advice := regexp.MustCompile("`(vibe [^`]*)`").FindStringSubmatch(rest)
		if advice == nil {
			t.Fatalf("no advice after %q: %s", after, result)
		}
		w.Sh(advice[1])
	}
	paste("looks like a flag", "spawn", "--", "-x")
	paste("looks like a flag", "fork", "--", "-x", "--force")
	paste("looks like a flag", "snapshot", "--", "-x", "-n")
	paste("already has", "snapshot", "--", "-x", "-n")
	paste("taken for a flag", "exec", "-x", "--", "sh", "-c", "echo 1 >a")
	paste("taken for a flag", "promote", "-x", "-m", "two words")
	expect(t, "the message", w.Repo.Git("log", "-1", "--format=%s", "vibes/-x"), "two words")
	paste("taken for a flag", "close", "--force")
	paste("taken for a flag", "close", "-x", "-f")
	paste("resume", "spawn", "--", "-x")
	expect(t, "the resumed work", w.Vibe("exec", "--", "-x", "--", "cat", "a"), "1")
}
