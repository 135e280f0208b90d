package e2e

import (
	"fmt"
	"io/fs"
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

// cliManual returns the README and every page below docs, by path.
func cliManual(t *testing.T) map[string]string {
	t.Helper()
	pages := map[string]string{"README.md": cliReadCheckout(t, "README.md")}
	harness.Must(t, fs.WalkDir(os.DirFS(harness.Checkout()), "docs", func(name string, _ fs.DirEntry, err error) error {
		if err == nil && filepath.Ext(name) == ".md" {
			pages[name] = cliReadCheckout(t, name)
		}
		return err
	}))
	return pages
}

func TestManualNamesOnlyWhatExists(t *testing.T) {
	t.Parallel()
	pages := cliManual(t)
	command := regexp.MustCompile("(?m)(?:^|^\\$ |`|\\()vibe ([a-z]+)")
	setting := regexp.MustCompile("[` ](vibe(?:\\.[a-z][a-zA-Z]+)+)")
	gitDirFiles := []string{"vibe.config", "vibe.inherited", "vibe.refs", "vibe.worktree"}
	for name, page := range pages {
		for _, match := range command.FindAllStringSubmatch(page, -1) {
			if match[1] != "help" && !strings.Contains(pages["docs/commands.md"], "\n## vibe "+match[1]+"\n") {
				t.Errorf("%s: there is no command vibe %s", name, match[1])
			}
		}
		for _, match := range setting.FindAllStringSubmatch(page, -1) {
			if !slices.Contains(gitDirFiles, match[1]) && !strings.Contains(pages["docs/settings.md"], "`"+match[1]+"`") {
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

func TestManualLinksResolve(t *testing.T) {
	t.Parallel()
	pages := cliManual(t)
	link := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	linked := map[string]bool{"README.md": true}
	for name, page := range pages {
		for _, match := range link.FindAllStringSubmatch(cliCodeBlock.ReplaceAllString(page, ""), -1) {
			target, anchor := name, match[2]
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(name), match[1])
				linked[target] = true
			}
			if _, err := os.Stat(filepath.Join(harness.Checkout(), target)); err != nil {
				t.Errorf("%s: there is no file %s", name, target)
			} else if anchor != "" && !cliAnchors(pages[target])[anchor] {
				t.Errorf("%s: %s has no heading #%s", name, target, anchor)
			}
		}
	}
	for name := range pages {
		if !linked[name] {
			t.Errorf("no page links to %s", name)
		}
	}
}

var (
	cliCodeBlock   = regexp.MustCompile("(?ms)^ *```.*?^ *```$")
	cliHeading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	cliPunctuation = regexp.MustCompile(`\]\([^)]*\)|[^\pL\pN _-]`)
)

// cliAnchors returns those that GitHub gives the headings of a page.
func cliAnchors(page string) map[string]bool {
	anchors := map[string]bool{}
	for _, match := range cliHeading.FindAllStringSubmatch(cliCodeBlock.ReplaceAllString(page, ""), -1) {
		first := strings.ReplaceAll(cliPunctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-")
		anchor := first
		for n := 1; anchors[anchor]; n++ {
			anchor = fmt.Sprintf("%s-%d", first, n)
		}
		anchors[anchor] = true
	}
	return anchors
}
