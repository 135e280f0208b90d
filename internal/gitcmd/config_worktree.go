package gitcmd

import (
	"slices"
	"strconv"
	"strings"
)

// WorktreeConfig is the settings of a checkout's config.worktree at one moment, in a form
// that can be stored as text. Those of a checkout that has none are not the empty string.
type WorktreeConfig string

// WorktreeConfig returns what git worktree add would copy from this checkout, with the
// settings of included files in place of their includes.
func (c *Config) WorktreeConfig() WorktreeConfig { return c.worktreeConfig }

func worktreeConfigOf(entries []entry) WorktreeConfig {
	var list strings.Builder
	for _, e := range entries {
		if e.scope != "worktree" || e.isInclude() || e.Key == "core.bare" || e.Key == "core.worktree" {
			continue
		}
		if list.WriteString(e.Key); !e.Bare {
			list.WriteString("\n" + e.Value)
		}
		list.WriteByte(0)
	}
	return WorktreeConfig(strconv.Quote(list.String())) // A value need not be UTF-8.
}

// replaceIn returns some entries with w in place of their config.worktree.
func (w WorktreeConfig) replaceIn(entries []entry) []entry {
	list, err := strconv.Unquote(string(w))
	if err != nil {
		return entries
	}
	var files, command []entry
	for _, e := range entries {
		if e.scope == "command" {
			command = append(command, e)
		} else if e.scope != "worktree" {
			files = append(files, e)
		}
	}
	for _, setting := range ParseConfigList(list) {
		files = append(files, entry{Setting: setting, scope: "worktree"})
	}
	return slices.Concat(files, command)
}
