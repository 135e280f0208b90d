package main

import (
	"errors"
	"os"
	"os/exec"
	"slices"
	"strings"

	"vibefs/internal/ipc"
	"vibefs/internal/terminal"
)

// colourFlag is the value of --color, and is empty if that was not given.
type colourFlag string

var colourChoices = []string{"always", "never", "auto"}

func (f *colourFlag) String() string { return string(*f) }

func (*colourFlag) Type() string { return "WHEN" }

func (f *colourFlag) Set(value string) error {
	if !slices.Contains(colourChoices, value) {
		return errors.New("use always, never or auto")
	}
	*f = colourFlag(value)
	return nil
}

func (a *app) wantsColour(isTerminal bool) bool {
	return terminal.WantsColour(a.colourSetting(isTerminal), isTerminal)
}

// colourSetting uses the daemon's copy of the setting when a program reads the output,
// to spare it a run of Git. That copy lacks what this process's environment sets.
func (a *app) colourSetting(isTerminal bool) string {
	if a.colour != "" {
		return string(a.colour)
	}
	if setting, known := a.client.ColorSetting(); known && !isTerminal && !configuredByEnvironment() {
		return setting
	}
	return ipc.ColorSetting(a.displayConfig().get)
}

func configuredByEnvironment() bool {
	return os.Getenv("GIT_CONFIG_PARAMETERS")+os.Getenv("GIT_CONFIG_COUNT") != ""
}

// pager chooses the pager in Git's order. An empty one means none.
func (a *app) pager() string {
	if pager, ok := os.LookupEnv("GIT_PAGER"); ok {
		return pager
	}
	if pager, ok := a.displayConfig().get("core.pager"); ok {
		return pager
	}
	if pager, ok := os.LookupEnv("PAGER"); ok {
		return pager
	}
	if _, err := exec.LookPath("less"); err != nil {
		return ""
	}
	return "less"
}

// gitConfig holds some of Git's settings, by key.
type gitConfig map[string]string

func (c gitConfig) get(key string) (string, bool) {
	value, ok := c[key]
	return value, ok
}

// readDisplayConfig reads the user's and the repository's settings, and never a
// session's: a sandboxed agent can write those, and the pager is a command.
func (a *app) readDisplayConfig() gitConfig {
	gitDir := os.DevNull
	if repo, err := a.client.Repository(); err == nil {
		gitDir = repo.Layout.CommonDir()
	}
	// Git exits 1 when nothing is set; with any failure, the defaults will do.
	out, _ := exec.Command("git", "--git-dir="+gitDir, "config", "--null", "--get-regexp", `^(color\.|core\.pager$)`).Output()
	settings := gitConfig{}
	for entry := range strings.SplitSeq(string(out), "\x00") {
		key, value, _ := strings.Cut(entry, "\n")
		settings[key] = value
	}
	return settings
}
