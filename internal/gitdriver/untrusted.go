package gitdriver

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"vibefs/internal/gitcmd"
)

// Git starts a driver at the top of the work tree. Whatever is there can then become its code,
// also where the command names no file, as with "python -m" or "npx". The functions here are for
// a work tree whose files must not be run.

// FiltersButLFS leaves out Git LFS, which runs nothing of a work tree, and needs that tree's storage.
func FiltersButLFS(config *gitcmd.Config) []Driver {
	return slices.DeleteFunc(All(config, Filter), func(d Driver) bool { return d.Name == "lfs" })
}

// FiltersIn returns the settings that make filters run in another work tree. They get a
// file's content on their standard input, and so need nothing of the first.
func FiltersIn(filters []Driver, workTree, gitDir string) (settings []gitcmd.Setting) {
	quote := func(word string) string { return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'" }
	enter := fmt.Sprintf("cd %s || exit; export GIT_WORK_TREE=%[1]s GIT_DIR=%s; ", quote(workTree), quote(gitDir))
	for _, d := range filters {
		for _, name := range slices.Sorted(maps.Keys(d.commands)) {
			prefix := enter
			if name != "process" { // Git expands %f in the others.
				prefix = strings.ReplaceAll(enter, "%", "%%")
			}
			settings = append(settings, gitcmd.Setting{Key: d.key(name), Value: prefix + d.commands[name]})
		}
	}
	return settings
}

// WithoutDiffAndMerge returns the settings that put plain commands in place of diff and merge drivers.
// Those are given paths in the work tree, and so cannot run elsewhere. Git has no way to unset them.
func WithoutDiffAndMerge(config *gitcmd.Config) (settings []gitcmd.Setting) {
	plain := map[string]string{"textconv": "cat --", "command": `diff -u -- "$2" "$5"; :`, "driver": "git merge-file %A %O %B"}
	if config.Text("diff.external") != "" {
		settings = append(settings, gitcmd.Setting{Key: "diff.external", Value: plain["command"]})
	}
	for _, d := range All(config, Diff, Merge) {
		for _, name := range slices.Sorted(maps.Keys(d.commands)) {
			command := plain[name]
			if d.Kind == Merge { // A merge by lines might be wrong, so leave a conflict.
				command += "; false"
			}
			settings = append(settings, gitcmd.Setting{Key: d.key(name), Value: command})
		}
	}
	return settings
}

func (d Driver) key(command string) string { return string(d.Kind) + "." + d.Name + "." + command }
