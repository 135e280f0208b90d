package relocate

import (
	"fmt"
	"io"
	"maps"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"vibefs/internal/advice"
	"vibefs/internal/english"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
	"vibefs/internal/layout"
	"vibefs/internal/store"
	"vibefs/internal/store/dirtree"
)

// A tool keeps a directory in which it records absolute paths.
type tool struct {
	// what names such a directory, for a message.
	what string
	// depth counts the directories between that one and the tool's marker file.
	depth int
	// evidence are files, from that directory, of which one has a path if any does.
	// A tool with none always records paths.
	evidence []string
}

// toolsByMarker has each tool under the name of a file that only it writes. Going by
// names spares reading the trees.
var toolsByMarker = map[string]tool{
	"pyvenv.cfg":            {what: "the Python venv", evidence: []string{"bin/activate", "bin/pip", "pyvenv.cfg"}},
	"CMakeCache.txt":        {what: "the CMake build", evidence: []string{"CMakeCache.txt"}},
	".rustc_info.json":      {what: "the Cargo build"},
	"meson-info.json":       {what: "the Meson build", depth: 1, evidence: []string{"meson-info/meson-info.json"}},
	"config.status":         {what: "the Autoconf build", evidence: []string{"config.status"}},
	"compile_commands.json": {what: "the compilation database", evidence: []string{"compile_commands.json"}},
	"project.assets.json":   {what: "the .NET build", evidence: []string{"project.assets.json"}},
	".modules.yaml":         {what: "the pnpm installation", evidence: []string{".modules.yaml"}},
}

// maxMarkers bounds the directories that are looked into, for a session full of test data.
const maxMarkers = 200

// Warnings names what still leads to an earlier place, and that VibeFS cannot mend: the
// directories of tools that record paths, and symbolic links. artifacts is what lies
// behind the session's links to build directories.
func (m Move) Warnings(st *store.Store, artifacts dirtree.Tree) (warnings []string) {
	if m.From.MountPoint == m.To.MountPoint {
		return nil
	}
	var markers, links, coveredLinks []string
	wanted := func(name, target string) bool {
		_, isMarker := toolsByMarker[name]
		return target == "" && isMarker || m.isEarlierPath(target)
	}
	add := func(name, target string) {
		switch {
		case m.Covers.has(target):
			coveredLinks = append(coveredLinks, name)
		case target != "":
			links = append(links, name)
		case len(markers) < maxMarkers:
			markers = append(markers, name)
		}
	}
	for _, found := range m.Files.FindChanged(wanted) {
		add(found.Path, found.Target)
	}
	for _, e := range artifacts {
		if wanted(path.Base(e.Path), e.Target) && !fsutil.Within(e.Target, m.From.Artifacts) {
			add(e.Path, e.Target)
		}
	}
	stale := m.staleDirs(markers, func(name string) string { return m.readEither(st, artifacts, name) })
	for _, what := range slices.Sorted(maps.Keys(stale)) {
		if m.Covers.has(m.From.MountPoint) {
			warnings = append(warnings, m.coveredWarning(what+" in", stale[what])...)
		} else {
			warnings = append(warnings, m.warning(what+" in", stale[what]))
		}
	}
	warnings = append(warnings, m.coveredWarning("the symbolic link", coveredLinks)...)
	if len(links) > 0 {
		warnings = append(warnings, m.warning("the symbolic link", links))
	}
	if others := m.borrowedWorkTrees(); len(others) > 0 {
		warnings = append(warnings, m.warning("the Git worktree", others))
	}
	return warnings
}

// warning says what to do about a path that no view covers.
func (m Move) warning(what string, paths []string) string {
	return fmt.Sprintf("%s %s still names the path where it was made, so using it can read and change the files there; "+
		"delete it and make it again in %s", what, english.QuotedList(paths), m.To.id())
}

// coveredWarning returns the warning, if one is due, about paths that a view covers.
func (m Move) coveredWarning(what string, paths []string) []string {
	if len(paths) == 0 || m.Covers.Certain {
		return nil
	}
	return []string{fmt.Sprintf("%s %s still names the path where it was made; use it through `%s`, where that path shows the fork: "+
		"outside, it can read and change the files there", what, english.QuotedList(paths), advice.Command("run", m.To.id()))}
}

// staleDirs returns, for each kind of tool, its directories that name an earlier place.
func (m Move) staleDirs(markers []string, read func(name string) string) map[string][]string {
	stale := map[string][]string{}
	for _, marker := range markers {
		t, dir := toolsByMarker[path.Base(marker)], path.Dir(marker)
		for range t.depth {
			dir = path.Dir(dir)
		}
		if t.evidence == nil || slices.ContainsFunc(t.evidence, func(name string) bool { return m.namesEarlierPlace(read(path.Join(dir, name)), dir) }) {
			stale[t.what] = append(stale[t.what], dir)
		}
	}
	return stale
}

// isEarlierPath reports whether a path is in the old place, or in another session's
// default mount point, as is what a fork of a fork has from the first parent.
func (m Move) isEarlierPath(target string) bool {
	if !filepath.IsAbs(target) || fsutil.Within(target, m.To.MountPoint) {
		return false
	}
	return fsutil.Within(target, m.From.MountPoint) || fsutil.Within(target, m.From.GitDir) || fsutil.Within(target, m.mountsRoot())
}

func (m Move) mountsRoot() string { return layout.Layout{}.WithLocal(m.From.localDir()).MountsRoot() }

// namesEarlierPlace reports whether a file of the tool's directory dir has such a path.
// Of a mount point before the last one, all that is known is that dir was in it.
func (m Move) namesEarlierPlace(text, dir string) bool {
	text = strings.ReplaceAll(text, m.To.MountPoint+"/", "")
	if strings.Contains(text, m.From.MountPoint) || strings.Contains(text, m.From.localDir()+"/") {
		return true
	}
	absolute, err := regexp.Compile(`[\s"'=!]/[^\s"']*/` + regexp.QuoteMeta(dir) + `[/\s"']`)
	return err == nil && absolute.MatchString(text) // A name that is not UTF-8 makes no pattern.
}

// readEither returns the start of a file of the session or of its build directories, or "".
func (m Move) readEither(st *store.Store, artifacts dirtree.Tree, name string) string {
	if _, text, _ := m.read(name); text != "" {
		return text
	}
	i := slices.IndexFunc(artifacts, func(e dirtree.Entry) bool { return e.Path == name })
	if i < 0 {
		return ""
	}
	file, err := st.Open(artifacts[i].Hash)
	if err != nil {
		return ""
	}
	defer file.Close()
	data, _ := io.ReadAll(io.LimitReader(file, maxRead))
	return string(data)
}

// borrowedWorkTrees lists the worktrees that another repository or session added in the
// mount. The original has the same HEAD and index, and only their owner can add more.
func (m Move) borrowedWorkTrees() (dirs []string) {
	for _, name := range m.gitFiles() {
		if dir := path.Dir(name); path.Base(name) == ".git" && m.leavesOriginal() {
			_, text, _ := m.read(name)
			target := linkTarget(text)
			if m.isOutside(dir, target) && !fsutil.Within(m.To.SecondPath().Usual(gitcmd.AbsPath(m.inMount(dir), target)), m.To.GitDir) {
				dirs = append(dirs, dir)
			}
		}
	}
	return dirs
}
