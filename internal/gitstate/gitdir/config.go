package gitdir

import (
	"cmp"
	"path/filepath"
	"strings"

	"github.com/go-git/go-git/v5/plumbing/format/config"

	"vibefs/internal/gitodb"
)

// SettingsFile is the part of the config that VibeFS keeps up to date. The file
// named config is the session's own, and only starts by including it.
const SettingsFile = "vibe.config"

// ownConfig holds what Git reads without following includes. The include comes
// first, so that whatever `git config` adds later wins over it.
func (m MainRepo) ownConfig() string {
	var c config.Config
	set(&c, "include", "path", SettingsFile)
	set(&c, "core", "repositoryFormatVersion", "0")
	set(&c, "core", "bare", "false")
	if m.Format != gitodb.SHA1 {
		set(&c, "extensions", "objectFormat", m.Format.String())
	}
	// Those for a worktree's own config and for ref storage describe files of
	// the repository that this directory does not have.
	for _, name := range []string{"partialclone", "preciousobjects"} {
		if value, ok := m.Config.Get("extensions." + name); ok {
			set(&c, "extensions", name, value)
		}
	}
	if c.HasSection("extensions") {
		set(&c, "core", "repositoryFormatVersion", "1")
	}
	return encodeConfig(&c)
}

// overrides are the settings that a session has whatever the repository says.
var overrides = [][3]string{
	// All clean files have one mtime. With "minimal", which also leaves out the
	// ctime, Git would miss one being renamed over another of the same size.
	{"core", "checkStat", "default"},
	{"core", "trustCtime", "true"},
	{"core", "ignoreStat", "false"},
	{"core", "untrackedCache", "true"},
	{"core", "fsmonitorHookVersion", "2"},
	// Git 2.55, and any on macOS, takes FUSE and NFS for remote, and would not call the hook.
	{"fsmonitor", "allowRemote", "true"},
	{"core", "logAllRefUpdates", "true"},
	// These describe the user's checkout and its disk, not the session.
	{"core", "sparseCheckout", "false"},
	{"core", "splitIndex", "false"},
	{"core", "ignoreCase", "false"},
	{"core", "symlinks", "true"},
	{"index", "sparse", "false"},
	// A collection in the background would have its working directory in the mount,
	// and keep that from being unmounted.
	{"gc", "auto", "0"},
	{"maintenance", "auto", "false"},
}

func (m MainRepo) settings(lfsStorage string) string {
	var c config.Config
	set(&c, "include", "path", filepath.Join(m.CommonDir, "config"))
	for _, setting := range overrides {
		set(&c, setting[0], setting[1], setting[2])
	}
	set(&c, "core", "fsmonitor", cmp.Or(m.Monitor, "false"))
	set(&c, "lfs", "storage", lfsStorage)
	for _, url := range m.relativeURLs() {
		// Git's syntax has no way to put a newline in the name of a subsection.
		if absolute := m.CommandDir + "/" + url; !strings.Contains(absolute, "\n") {
			c.SetOption("url", forceQuotes(absolute), "insteadOf", forceQuotes(url))
		}
	}
	return "# Written by VibeFS. Use `git config` in the session to override a setting.\n" + encodeConfig(&c)
}

// relativeURLs are those of remotes that would not be found from a mount.
func (m MainRepo) relativeURLs() []string {
	var urls []string
	for _, key := range m.Config.Keys("remote.") {
		if !strings.HasSuffix(key, ".url") && !strings.HasSuffix(key, ".pushurl") {
			continue
		}
		for _, url := range m.Config.All(key) {
			if strings.HasPrefix(url, "../") || strings.HasPrefix(url, "./") {
				urls = append(urls, url)
			}
		}
	}
	return urls
}

func set(c *config.Config, section, name, value string) {
	c.SetOption(section, config.NoSubsection, name, forceQuotes(value))
}

// forceQuotes works around go-git, which does not quote a value for a carriage
// return. Outside quotes, Git reads that as a space. go-git does quote for a "#",
// which encodeConfig takes out again.
func forceQuotes(value string) string { return strings.ReplaceAll(value, "\r", "#\r") }

func encodeConfig(c *config.Config) string {
	var text strings.Builder
	_ = config.NewEncoder(&text).Encode(c) // A Builder cannot fail.
	return strings.ReplaceAll(text.String(), "#\r", "\r")
}
