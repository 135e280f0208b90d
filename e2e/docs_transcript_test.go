package e2e

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/creack/pty"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
)

// readmeWorld has a project with a test, and a script in the place of the agent that the README names.
func readmeWorld(t *testing.T) *harness.World {
	t.Helper()
	w := harness.New(t, map[string]string{"README.md": "hello\n", "src/main.c": "\n", "Makefile": "test:\n\tgrep -q Fixed README.md\n"})
	const agent = "#!/bin/sh\necho Fixed. >>README.md && git commit -qam 'Fix the login form'\n"
	programs := t.TempDir()
	harness.Must(t, os.WriteFile(filepath.Join(programs, "claude"), []byte(agent), 0o755))
	w.Setenv("PATH", programs+":"+w.Sh(`echo "$PATH"`))
	return w
}

// The blocks tagged sh run in order, in one shell, in a new repository. They run twice, as for a reader who tries again.
func TestReadmeExamplesRun(t *testing.T) {
	t.Parallel()
	script := cliBlocks(cliReadCheckout(t, "README.md"), "sh")
	if !strings.Contains(script, "vibe merge") {
		t.Fatal("README.md has no block tagged sh that merges a session")
	}
	readmeWorld(t).Sh("set -x\n" + script + script)
}

func TestReadmeShowsRealOutput(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) { replayTranscript(t, readmeWorld(t), "README.md") })
}

func TestTutorialShowsRealOutput(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := harness.New(t, cliFiles)
		w.Sh(`git config --global user.name Me; git config --global user.email me@example.com`)
		project := filepath.Join(w.Home, "tutorial", "greet")
		t.Cleanup(func() { w.Try("-C", project, "purge", "--force") }) // The page's own purge may not be reached.
		replayTranscript(t, w, "docs/tutorial.md")
	})
}

func TestTopPictureCanBeMade(t *testing.T) {
	t.Parallel()
	facility.Need(t, facility.Program("tmux"))
	picture := harness.New(t, cliFiles).Sh(`"$1"/scripts/top-picture "$2"`, harness.Checkout(), harness.Binary(t))
	if !strings.Contains(picture, "raise LoginError") || !strings.HasSuffix(picture, "</svg>") {
		t.Errorf("the picture lacks the diff, or its end:\n%s", picture)
	}
}

// A transcriptStep is a command of a page, and the output that the page shows for it.
type transcriptStep struct{ command, output string }

// transcriptCommand is what follows a prompt: a here-document, a subshell of several lines, or one line.
var transcriptCommand = regexp.MustCompile(`(?m)^\$ (.*<<'EOF'\n(?s:.*?)^EOF|\((?s:.*?)\)$|.*)\n`)

func parseTranscript(page string) (steps []transcriptStep) {
	for _, block := range cliCodeBlock.FindAllString(page, -1) {
		outputs := transcriptCommand.Split(strings.TrimSuffix(block, "```"), -1)
		for i, match := range transcriptCommand.FindAllStringSubmatch(block, -1) {
			steps = append(steps, transcriptStep{match[1], outputs[i+1]})
		}
	}
	return steps
}

// replayTranscript runs the commands of a page in one shell on a terminal, and compares what each
// prints with the page. A command must succeed, or exit with the 3 that reports a conflict.
func replayTranscript(t *testing.T, w *harness.World, name string) {
	t.Helper()
	steps := parseTranscript(cliReadCheckout(t, name))
	if len(steps) == 0 {
		t.Fatalf("%s has no command after a prompt", name)
	}
	const separator = "=== next command ===\n"
	var script strings.Builder
	for _, step := range steps {
		fmt.Fprintf(&script, "%s\nstatus=$?\n", step.command)
		fmt.Fprintln(&script, `case $status in 0 | 3) ;; *) echo "exit status $status" ;; esac`)
		fmt.Fprintf(&script, "printf '%s'; (exit $status)\n", separator)
	}
	screen := runOnDumbTerminal(t, w, script.String())
	outputs := strings.Split(screen, separator)
	if len(outputs) != len(steps)+1 {
		t.Fatalf("the shell ended early:\n%s", screen)
	}
	for i, step := range steps {
		if stableOutput(outputs[i]) != stableOutput(step.output) {
			t.Errorf("%s: $ %s\nprints:\n%sand the page shows:\n%s", name, step.command, outputs[i], step.output)
		}
	}
}

// runOnDumbTerminal returns what a script prints on a terminal that gets no colour, progress or pager.
func runOnDumbTerminal(t *testing.T, w *harness.World, script string) string {
	t.Helper()
	cmd := w.With("TERM", "dumb").With("GIT_PAGER", "cat").Interactive("sh", "-c", script)
	terminal, err := pty.StartWithSize(cmd, &pty.Winsize{Rows: 50, Cols: 80})
	harness.Must(t, err)
	defer terminal.Close()
	screen, _ := io.ReadAll(terminal) // A terminal ends with EIO.
	if err := cmd.Wait(); err != nil {
		t.Errorf("the shell: %v", err)
	}
	return strings.ReplaceAll(string(screen), "\r\n", "\n")
}

// unstableOutput matches a commit's hash and an idle time.
var unstableOutput = regexp.MustCompile(`\b(?:[0-9a-f]{7,}|now|\d+[sm])\b`)

func stableOutput(output string) string {
	return regexp.MustCompile(` +`).ReplaceAllString(unstableOutput.ReplaceAllString(output, "…"), " ")
}
