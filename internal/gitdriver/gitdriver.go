// Package gitdriver finds the files that a filter, diff or merge driver needs.
//
// A driver is a shell command in the repository's config. It expects to run at the top of
// the user's checkout, with the user's Git directory, and finds its scripts and keys there.
// A session has another Git directory, and the daemon runs Git in scratch work trees.
//
// Nothing declares those files. So this package goes by the words of the commands, and
// of the scripts that they run. It takes files only from the user's side, never from a
// session, since the daemon runs drivers outside any agent's sandbox.
package gitdriver

import (
	"bytes"
	"io"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
)

// A Kind is the section of the config that defines a driver.
type Kind string

// The kinds of driver.
const (
	Filter Kind = "filter"
	Diff   Kind = "diff"
	Merge  Kind = "merge"
)

var commandNames = map[Kind][]string{
	Filter: {"clean", "smudge", "process"}, Diff: {"command", "textconv"}, Merge: {"driver"},
}

// A Driver is a name that attributes can give, with its commands.
type Driver struct {
	Kind Kind
	Name string
	// commands has each command by its name in the config, such as "clean".
	commands map[string]string
}

// Get returns a driver, which has no commands if the config defines none.
func Get(config *gitcmd.Config, kind Kind, name string) Driver {
	d := Driver{Kind: kind, Name: name, commands: map[string]string{}}
	for _, command := range commandNames[kind] {
		if text := config.Text(string(kind) + "." + name + "." + command); text != "" {
			d.commands[command] = text
		}
	}
	return d
}

// All returns the drivers of some kinds that the config defines.
func All(config *gitcmd.Config, kinds ...Kind) (drivers []Driver) {
	for _, kind := range kinds {
		var names []string
		for _, key := range config.Keys(string(kind) + ".") {
			if name := key[len(kind)+1:]; strings.Contains(name, ".") {
				names = append(names, name[:strings.LastIndexByte(name, '.')])
			}
		}
		slices.Sort(names)
		for _, name := range slices.Compact(names) {
			if d := Get(config, kind, name); len(d.commands) > 0 {
				drivers = append(drivers, d)
			}
		}
	}
	return drivers
}

func (d Driver) words() []string {
	var text string
	for _, command := range d.commands {
		text += command + "\n"
	}
	return words(text)
}

// words splits a command or a script at each character that is unlikely in a path.
func words(text string) []string {
	all := strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(" \t\n\f\r\"'`=;&|<>(){}[],$", r) })
	slices.Sort(all)
	return slices.Compact(all)
}

// localPath returns the path below some directory that a word may stand for, or "". A leading
// slash may follow that directory, as in $(git rev-parse --show-toplevel)/tools/strip.
func localPath(word string) string {
	if name := filepath.Clean(strings.TrimPrefix(word, "/")); filepath.IsLocal(name) && name != "." {
		return name
	}
	return ""
}

// A script is a text file that a driver's command names, or a script that another does.
type script struct {
	path  string
	words []string
}

// maxScripts bounds the search, in a project whose scripts all name each other.
const maxScripts = 32

// scripts looks for each word below dirs, of which any may be "", and for those of the
// commands also where a shell would.
func (d Driver) scripts(dirs ...string) (found []script) {
	add := func(path string, mustLookLikeOne bool) {
		if len(found) == maxScripts || slices.ContainsFunc(found, func(s script) bool { return s.path == path }) {
			return
		}
		text := readSmall(path)
		looksLikeOne := bytes.HasPrefix(text, []byte("#!")) || strings.HasSuffix(path, "sh")
		if text != nil && bytes.IndexByte(text, 0) < 0 && (looksLikeOne || !mustLookLikeOne) {
			found = append(found, script{path, words(string(text))})
		}
	}
	for _, word := range d.words() {
		if filepath.IsAbs(word) {
			add(word, false)
		} else if path, err := exec.LookPath(word); err == nil && !strings.Contains(word, "/") {
			add(path, false)
		}
		for _, path := range below(word, dirs...) {
			add(path, false)
		}
	}
	for i := 0; i < len(found); i++ { //nolint:intrange // The list grows meanwhile.
		near := dirs
		// Beside a script in /usr/bin are all the programs that it runs.
		if beside := filepath.Dir(found[i].path); slices.ContainsFunc(dirs, func(dir string) bool { return dir != "" && fsutil.Within(beside, dir) }) {
			near = append(slices.Clip(dirs), beside)
		}
		for _, word := range found[i].words {
			for _, path := range below(word, near...) {
				add(path, true)
			}
		}
	}
	return found
}

func below(word string, dirs ...string) (paths []string) {
	for _, dir := range dirs {
		if name := localPath(word); name != "" && dir != "" {
			paths = append(paths, filepath.Join(dir, name))
		}
	}
	return paths
}

// maxSmall is above the size of any script, and below that of most compiled programs.
const maxSmall = 256 << 10

// readSmall returns nil for what is not a small regular file that can be read.
func readSmall(path string) []byte {
	file, info, err := fsutil.OpenRegular(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	if info.Size() > maxSmall {
		return nil
	}
	text, err := io.ReadAll(file)
	if err != nil {
		return nil
	}
	return text
}
