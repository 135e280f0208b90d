package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"vibefs/e2e/harness"
)

func cliReadCheckout(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(harness.Checkout(), name))
	harness.Must(t, err)
	return string(text)
}

// cliBlocks joins the code blocks of a page that have one tag.
func cliBlocks(page, tag string) string {
	var blocks strings.Builder
	for _, match := range regexp.MustCompile("(?ms)^```"+tag+"\n(.*?)^```$").FindAllStringSubmatch(page, -1) {
		blocks.WriteString(match[1])
	}
	return blocks.String()
}

// The blocks tagged sh run in order, in one shell, in a new repository. They run twice, as for a reader who tries again.
func TestReadmeExamplesRun(t *testing.T) {
	t.Parallel()
	script := cliBlocks(cliReadCheckout(t, "README.md"), "sh")
	if !strings.Contains(script, "vibe merge") {
		t.Fatal("README.md has no block tagged sh that merges a session")
	}
	harness.New(t, cliFiles).Sh("set -x\n" + script + script)
}

func cliManual(t *testing.T) map[string]string {
	t.Helper()
	pages := map[string]string{"README.md": cliReadCheckout(t, "README.md")}
	names, err := filepath.Glob(filepath.Join(harness.Checkout(), "docs", "*.md"))
	harness.Must(t, err)
	for _, name := range names {
		name = filepath.Join("docs", filepath.Base(name))
		pages[name] = cliReadCheckout(t, name)
	}
	return pages
}

func TestManualNamesOnlyWhatExists(t *testing.T) {
	t.Parallel()
	pages := cliManual(t)
	command := regexp.MustCompile("(?m)(?:^|^\\$ |`|\\()vibe ([a-z]+)")
	link := regexp.MustCompile(`\]\(([^):#]+)(?:#[^)]*)?\)`)
	setting := regexp.MustCompile("[` ](vibe\\.[a-z][a-zA-Z]+)")
	for name, page := range pages {
		for _, match := range command.FindAllStringSubmatch(page, -1) {
			if match[1] != "help" && !strings.Contains(pages["docs/commands.md"], "\n## vibe "+match[1]+"\n") {
				t.Errorf("%s: there is no command vibe %s", name, match[1])
			}
		}
		for _, match := range link.FindAllStringSubmatch(page, -1) {
			if _, err := os.Stat(filepath.Join(harness.Checkout(), filepath.Dir(name), match[1])); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
		for _, match := range setting.FindAllStringSubmatch(page, -1) {
			isFile := slices.Contains([]string{"vibe.config", "vibe.inherited", "vibe.worktree"}, match[1]) // of a session's Git directory
			if !isFile && !strings.Contains(pages["docs/settings.md"], "| `"+match[1]+"` |") {
				t.Errorf("%s: docs/settings.md does not list %s", name, match[1])
			}
		}
	}
	makefile := cliReadCheckout(t, "Makefile")
	for _, match := range regexp.MustCompile(`(?m)^(?:\$ )?make ([a-z]+)`).FindAllStringSubmatch(cliBlocks(pages["README.md"], "console"), -1) {
		if !strings.Contains(makefile, "\n"+match[1]+":") {
			t.Errorf("README.md: there is no target make %s", match[1])
		}
	}
}
