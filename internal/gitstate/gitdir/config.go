package gitdir

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"

	"vibefs/internal/gitodb"
)

// settingsFile is the part of the config that VibeFS keeps up to date. The file
// named config is the session's own, and only starts by including it.
const settingsFile = "vibe.config"

// ownConfig holds what Git reads without following includes. The include comes
// first, so that whatever `git config` adds later wins over it.
func (m MainRepo) ownConfig() string {
	var extensions configText
	if m.Format != gitodb.SHA1 {
		extensions.set("extensions", "objectFormat", m.Format.String())
	}
	// Those for a worktree's own config and for ref storage describe files of
	// the repository that this directory does not have.
	for _, name := range []string{"partialclone", "preciousobjects"} {
		if value, ok := m.Config.Get("extensions." + name); ok {
			extensions.set("extensions", name, value)
		}
	}
	var c configText
	c.set("include", "path", settingsFile)
	c.set("core", "repositoryFormatVersion", fmt.Sprint(min(extensions.Len(), 1)))
	c.set("core", "bare", "false")
	return c.String() + extensions.String()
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

func (m MainRepo) settings() string {
	var c configText
	c.WriteString("# Written by VibeFS. Use `git config` in the session to override a setting.\n")
	c.set("include", "path", filepath.Join(m.CommonDir, "config"))
	for _, setting := range overrides {
		c.set(setting[0], setting[1], setting[2])
	}
	c.set("core", "fsmonitor", cmp.Or(m.Monitor, "false"))
	c.set("lfs", "storage", m.lfsStorage())
	for _, url := range m.relativeURLs() {
		c.set("url "+quote(m.CommandDir+"/"+url), "insteadOf", url)
	}
	return c.String()
}

// lfsStorage is the repository's, or closing a session would delete the large
// files that its commits point to.
func (m MainRepo) lfsStorage() string {
	storage, _ := m.Config.Get("lfs.storage")
	if filepath.IsAbs(storage) {
		return storage
	}
	return filepath.Join(m.CommonDir, cmp.Or(storage, "lfs"))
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

// configText builds a file in the syntax of git-config.
type configText struct {
	strings.Builder
	section string
}

func (c *configText) set(section, name, value string) {
	if section != c.section {
		fmt.Fprintf(c, "[%s]\n", section)
		c.section = section
	}
	fmt.Fprintf(c, "\t%s = %s\n", name, quote(value))
}

var escaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

func quote(value string) string { return `"` + escaper.Replace(value) + `"` }
