package gitdir

import (
	"regexp"
	"strings"
)

// These functions edit the text of a Git config file. Decoding and encoding it would
// lose its comments, and the order of its includes.

// EscapeInConfig writes a path so that Git reads it as it is, after the given text.
func EscapeInConfig(before, path string) string {
	escaped := strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`).Replace(path)
	line := before[strings.LastIndexByte(before, '\n')+1:]
	quotes := strings.Count(strings.NewReplacer(`\\`, "", `\"`, "").Replace(line), `"`)
	if quotes%2 == 0 && strings.ContainsAny(path, "#;\t\r") {
		return `"` + escaped + `"`
	}
	return escaped
}

// workTreeSetting matches the line that Git writes for core.worktree.
const workTreeSetting = `(?m)^[ \t]*worktree = (.*)\n`

// ReplaceWorkTree gives core.worktree, if it is set, the value that change returns for
// the present one. An empty value unsets it.
func ReplaceWorkTree(config string, change func(old string) string) string {
	at := regexp.MustCompile(workTreeSetting).FindStringSubmatchIndex(config)
	if at == nil {
		return config
	}
	old := config[at[2]:at[3]]
	switch value := change(old); value {
	case old:
		return config
	case "":
		return config[:at[0]] + config[at[1]:]
	default:
		return config[:at[2]] + EscapeInConfig("", value) + config[at[3]:]
	}
}
