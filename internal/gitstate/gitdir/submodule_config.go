package gitdir

import (
	"fmt"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
)

// notCloned are the settings, by key or by section, that describe the files of the user's
// copy of a submodule, or that would include again what has been included.
var notCloned = []string{
	"core.repositoryformatversion", "core.bare", "core.worktree", "core.fsmonitor", "lfs.storage",
	"extensions.", "include.", "includeif.",
}

// SubmoduleConfig returns the config of a submodule in a session. settings are those of the
// user's copy, as `git config --list --null` prints them. workTree may be unknown.
func SubmoduleConfig(settings []byte, format gitodb.Format, workTree string) []byte {
	var text configText
	version := "0"
	if format != gitodb.SHA1 {
		version = "1"
	}
	text.add("core.repositoryformatversion", version)
	text.add("core.bare", "false")
	if workTree != "" {
		text.add("core.worktree", workTree)
	}
	// The session's hook answers for its own work tree only.
	text.add("core.fsmonitor", "false")
	skipped := slices.Clone(notCloned)
	for _, setting := range overrides {
		key := strings.ToLower(setting[0] + "." + setting[1])
		// Staging would start Git to read a config that has this key, and false is its default.
		if skipped = append(skipped, key); key != "core.ignorecase" {
			text.add(key, setting[2])
		}
	}
	if format != gitodb.SHA1 {
		text.add("extensions.objectformat", format.String())
	}
	for entry := range strings.SplitSeq(string(settings), "\x00") {
		key, value, hasValue := strings.Cut(entry, "\n")
		section, _, _ := strings.Cut(key, ".")
		if !hasValue {
			value = "true"
		}
		if key == "extensions.partialclone" || key != "" && !slices.Contains(skipped, key) && !slices.Contains(skipped, section+".") {
			text.add(key, value)
		}
	}
	return text.data
}

// configText is a config file that is written a setting at a time.
type configText struct {
	data []byte
	// section is that of the last setting, with its subsection.
	section string
}

var configEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

func (c *configText) add(key, value string) {
	dot := strings.LastIndexByte(key, '.')
	if section := key[:max(dot, 0)]; section != c.section {
		header := section
		if name, subsection, ok := strings.Cut(section, "."); ok {
			header = name + ` "` + configEscaper.Replace(subsection) + `"`
		}
		c.data, c.section = fmt.Appendf(c.data, "[%s]\n", header), section
	}
	text := configEscaper.Replace(value)
	if strings.ContainsAny(value, "#;\t\r") || strings.TrimSpace(value) != value {
		text = `"` + text + `"`
	}
	c.data = fmt.Appendf(c.data, "\t%s = %s\n", key[dot+1:], text)
}
