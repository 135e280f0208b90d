package relocate

import (
	"io"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
	"vibefs/internal/gitstate"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/session"
)

// maxRead bounds what is read of any of the session's files.
const maxRead = 1 << 20

// MendGit durably points Git's files at the new place: the links between submodules or
// linked worktrees and their Git directories, and paths in configs and alternates. A
// worktree outside the mount stays the original's alone. It can be repeated.
func (m Move) MendGit() error {
	dir := gitdir.Dir(m.To.GitDir)
	nested, err := dir.Nested()
	if err != nil {
		return err
	}
	edits, workTrees, err := m.planFiles(nested)
	if err != nil {
		return err
	}
	if err := m.mendConfigs(".", func(config string) string { return config }); err != nil {
		return err
	}
	for _, name := range slices.Backward(nested) {
		if err := m.mendNested(name, workTrees[name]); err != nil {
			return err
		}
	}
	if len(edits) == 0 {
		return nil
	}
	if err := durable.Do("relocate.git-links", func() error { return m.Files.Apply(edits) }); err != nil {
		return err
	}
	return m.Files.SyncAll()
}

// NamesWorkTrees reports whether Git has written the path of a submodule's files into its config.
// It does so whenever it links the two.
func NamesWorkTrees(p Place) bool {
	dir := gitdir.Dir(p.GitDir)
	nested, _ := dir.Nested() // What cannot be read cannot be mended.
	return slices.ContainsFunc(nested, func(name string) bool {
		config, _ := dir.Read(name + "/config")
		return !strings.HasPrefix(name, "worktrees/") && gitdir.ReplaceWorkTree(string(config), func(string) string { return "" }) != string(config)
	})
}

// planFiles lists the edits to the session's files. It also finds the absolute path of
// the work tree of each nested Git directory that has one in the session.
func (m Move) planFiles(nested []string) (edits []session.Edit, workTrees map[string]string, err error) {
	workTrees = map[string]string{}
	for _, name := range m.gitFiles() {
		entry, text, err := m.read(name)
		if err != nil {
			return nil, nil, err
		}
		var mended string
		switch inside := nestedDirOf(text); {
		case path.Base(name) == ".git" && slices.Contains(nested, inside):
			workTree, gitDir := m.inMount(path.Dir(name)), filepath.Join(m.To.LinkedGitDir(), inside)
			if workTrees[inside], mended = workTree, text; gitcmd.AbsPath(workTree, linkTarget(text)) != gitDir {
				mended = gitstate.GitLink(gitDir)
			}
		case strings.HasPrefix(path.Base(name), "config"):
			mended = m.replacePaths(text, gitdir.EscapeInConfig)
		default:
			mended = m.replacePaths(text, unescaped)
		}
		switch {
		case path.Base(name) == "gitdir" && m.leavesOriginal() && m.isOutside(path.Dir(name), strings.TrimSpace(mended)):
			edits = append(edits, session.Edit{Path: name, Remove: true}) // Git then ignores the worktree.
		case mended != text && len(text) < maxRead:
			edits = append(edits, session.Edit{Path: name, Mode: entry.Mode, Data: strings.NewReader(mended)})
		}
	}
	return edits, workTrees, nil
}

// gitFiles lists the files of the session in which Git may have written a path: those
// named .git, and some in the Git directories of repositories that were cloned there.
func (m Move) gitFiles() (names []string) {
	for _, found := range m.Files.FindChanged(func(name, target string) bool {
		return target == "" && (name == ".git" || name == "config" || name == "config.worktree" || name == "gitdir" || name == "alternates")
	}) {
		_, inGitDir, ok := strings.Cut(found.Path, "/.git/")
		isRef := strings.Contains("/"+inGitDir, "/refs/") // A branch may have any of these names.
		if ok && !isRef || strings.HasSuffix(found.Path, "/.git") {
			names = append(names, found.Path)
		}
	}
	return names
}

// read returns the start of a file of the session.
func (m Move) read(name string) (session.Entry, string, error) {
	entry, err := m.Files.Stat(name)
	if err != nil || entry.Content.Backing == session.None || entry.IsDir() {
		return entry, "", fsutil.IgnoreNotExist(err)
	}
	data, err := io.ReadAll(io.NewSectionReader(m.Files.Reader(entry.ID), 0, maxRead))
	return entry, string(data), err
}

// isOutside reports whether a path, as a file in the session's directory dir has it, leads out of the mount.
func (m Move) isOutside(dir, target string) bool {
	return !fsutil.Within(gitcmd.AbsPath(m.inMount(dir), target), m.To.MountPoint)
}

// linkTarget returns the directory that the content of a file named .git leads to.
func linkTarget(gitLink string) string {
	return strings.TrimRight(strings.TrimPrefix(gitLink, "gitdir: "), "\r\n")
}

// nestedDirOf returns the part of a .git file's target that is below some session's Git
// directory. Git writes a submodule's relative to wherever the mount was at the time,
// so only its last names can be relied on.
func nestedDirOf(gitLink string) string {
	const gitRoot = "/vibe/git/"
	target := linkTarget(gitLink)
	start := strings.LastIndex(target, gitRoot)
	if start < 0 {
		return ""
	}
	_, inside, _ := strings.Cut(target[start+len(gitRoot):], "/")
	return inside
}

// mendNested mends the Git directory of a submodule or a linked worktree. workTree is
// empty unless the session has its files.
func (m Move) mendNested(name, workTree string) error {
	dir := gitdir.Dir(m.To.GitDir)
	isWorktree := dir.Has(name + "/commondir")
	if isWorktree && workTree == "" && m.leavesOriginal() {
		return durable.Do("relocate.forget-worktree", func() error { return dir.RemoveNested(name) })
	}
	err := m.mendConfigs(name, func(config string) string {
		return gitdir.ReplaceWorkTree(config, func(old string) string {
			if m.To.Checkout != "" && workTree != "" { // Git then goes by where it found .git, at either path.
				return ""
			}
			inOutsideWorktree := workTree == "" && strings.HasPrefix(name, "worktrees/") && !m.leavesOriginal()
			if inOutsideWorktree || gitcmd.AbsPath(filepath.Join(m.To.GitDir, name), old) == workTree {
				return old
			}
			return workTree // Without one it is unset, as after `git submodule deinit`.
		})
	})
	if err != nil {
		return err
	}
	if !isWorktree {
		return m.rewrite(name+"/objects/info/alternates", func(text string) string { return m.replacePaths(text, unescaped) })
	}
	return m.rewrite(name+"/gitdir", func(text string) string {
		if workTree == "" {
			return text
		}
		return workTree + "/.git\n"
	})
}

func (m Move) mendConfigs(gitDir string, mendWorkTree func(config string) string) error {
	for _, name := range []string{"config", "config.worktree"} {
		err := m.rewrite(path.Join(gitDir, name), func(text string) string { return mendWorkTree(m.replacePaths(text, gitdir.EscapeInConfig)) })
		if err != nil {
			return err
		}
	}
	return nil
}

// rewrite changes a file of the private Git directory, if it is there.
func (m Move) rewrite(name string, change func(text string) string) error {
	dir := gitdir.Dir(m.To.GitDir)
	text, err := dir.Read(name)
	if err != nil || len(text) == 0 || change(string(text)) == string(text) {
		return err
	}
	unlock, err := dir.Lock(name)
	if err != nil {
		return err
	}
	defer unlock()
	if text, err = dir.Read(name); err != nil { // A git may have changed it before the lock.
		return err
	}
	return durable.Do("relocate.git-dir", func() error { return dir.Replace(name, gitdir.File{Content: []byte(change(string(text)))}) })
}
