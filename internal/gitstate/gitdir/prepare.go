package gitdir

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitdriver"
	"vibefs/internal/gitodb"
	"vibefs/internal/layout"
)

// MainRepo is the repository that a private Git directory borrows from.
type MainRepo struct {
	// CommonDir is its common Git directory.
	CommonDir string
	// CommandDir is the directory that its relative remote URLs start from.
	CommandDir string
	// Objects are the object directories to borrow from.
	Objects []string
	// LFSAlternate, if set, is one more alternate, for Git LFS.
	LFSAlternate string

	Format gitodb.Format
	// Config is the repository's, as it holds for this Git directory.
	Config *gitcmd.Config
	// Executable is the vibe program, for Git and Git LFS to run, or empty for none.
	Executable string
	// Safeguards are settings that hold over the repository's.
	Safeguards []gitcmd.Setting
	// SecondPath is the way to the checkout, for a session that is in place of it.
	SecondPath layout.SecondPath
}

// shared are the parts of the repository's Git directory that hold in every
// worktree, and so in every session.
var shared = []string{"hooks", "info/attributes", "info/grafts"}

const alternatesFile = "objects/info/alternates"

// Derived reports whether a file is one that Prepare keeps up to date, or one that
// lasts only while something is written. Neither is part of the session's state.
func Derived(name string) bool {
	return name == alternatesFile || name == settingsFile || name == workTreeFile || name == commonDirFile ||
		strings.HasSuffix(name, ".lock") ||
		strings.HasPrefix(name, "objects/") && strings.Contains(name, "tmp")
}

// Prepare makes d a Git directory, with head checked out unless it has a HEAD.
//
// It writes only what is missing or out of date. So it also mends d after the
// repository has moved, or after a power loss, and need not wait for the disk.
func (d Dir) Prepare(main MainRepo, head gitodb.OID) error {
	if err := os.MkdirAll(string(d), 0o755); err != nil {
		return err
	}
	err := errors.Join(
		d.mkdir("refs"),
		d.mkdir("info"),
		d.writeIfChanged(alternatesFile, main.alternates()),
		d.prepareConfig(main),
	)
	for _, name := range []string{"refs/heads", "refs/tags", "objects/pack"} {
		_ = d.mkdir(name) // Only other clients need these, so a session opens without them.
	}
	for _, name := range shared {
		err = errors.Join(err, d.link(name, filepath.Join(main.CommonDir, name)))
	}
	d.linkDrivers(main)
	if old, _ := d.Read("HEAD"); err == nil && len(old) == 0 { // If reading fails, writeIfEmpty reports that.
		err = errors.Join(d.CopyShallow(main.CommonDir), d.writeIfEmpty("HEAD", head.String()+"\n"))
	}
	d.breakLock("index.lock")
	d.breakLock("HEAD.lock")
	return err
}

// linkDrivers shares what filters and merge drivers keep in the repository's Git directory.
func (d Dir) linkDrivers(main MainRepo) {
	for _, name := range gitdriver.InGitDir(main.Config, main.CommonDir, main.CommandDir) {
		if d.mkdir(filepath.Dir(name)) == nil { // If the session has something else there, the driver says what it lacks.
			_ = d.link(name, filepath.Join(main.CommonDir, name))
		}
	}
}

// alternates has absolute paths, as in a clone: Git LFS and gitdb follow no relative one.
func (m MainRepo) alternates() string {
	var lines strings.Builder
	for _, dir := range m.Objects {
		lines.WriteString(m.SecondPath.Reach(dir) + "\n")
	}
	if m.LFSAlternate != "" {
		lines.WriteString(m.SecondPath.Reach(m.LFSAlternate) + "\n")
	}
	return lines.String()
}

// relative returns the relative path from a directory in d to target.
func (d Dir) relative(from, target string) string {
	if path, err := filepath.Rel(filepath.Join(string(d), from), target); err == nil {
		return path
	}
	return target
}

// writeIfChanged writes a file unless it has that content.
func (d Dir) writeIfChanged(name, content string) error {
	if old, err := d.Read(name); err == nil && string(old) == content {
		return nil
	}
	return d.Replace(name, File{Content: []byte(content), NoSync: true})
}

// writeIfEmpty writes a file unless it has some content.
func (d Dir) writeIfEmpty(name, content string) error {
	if old, err := d.Read(name); err != nil || len(old) > 0 {
		return err
	}
	return d.Replace(name, File{Content: []byte(content), NoSync: true})
}

// link makes a relative link to a path that need not exist yet, unless its name is taken.
func (d Dir) link(name, target string) error {
	target = d.relative(filepath.Dir(name), target)
	err := d.within(func(root *os.Root) error { return root.Symlink(target, name) })
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}
