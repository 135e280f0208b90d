// Package relocate deals with the paths that a session's state holds of its own place.
//
// State changes place when it is forked, when its repository is copied or moved, when
// it is mounted elsewhere, and when a snapshot from before any of those is restored.
// What still named the old place would then act on whatever is there now: as a rule,
// on the original. [Move.MendGit] rewrites Git's files. Those of other tools cannot be
// rewritten safely, so a fork's views cover the old place, and [Move.Warnings] names them.
//
// An agent can write all of these files. They are edited as text: no setting in them
// is applied, and no path in them is opened.
package relocate

import (
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/fsutil"
	"vibefs/internal/layout"
	"vibefs/internal/session"
)

// A Place is where a session's parts are.
type Place struct {
	// MountPoint is the real path at which it is, or would be, mounted.
	MountPoint string `json:"mount_point"`
	GitDir     string `json:"git_dir"`
	Artifacts  string `json:"artifacts"`
	// Checkout is the one that the session is in place of, if any.
	Checkout string `json:"checkout,omitempty"`
}

// PlaceOf returns the place of a session. point is empty for the default mount point.
func PlaceOf(l layout.Layout, id, point string) Place {
	if point == "" {
		point = l.MountPoint(id)
	}
	return Place{MountPoint: fsutil.ResolveParent(point), GitDir: l.GitDir(id), Artifacts: l.Artifacts(id)}
}

// SecondPath returns the way to the checkout that the session is in place of, if any.
func (p Place) SecondPath() layout.SecondPath {
	if p.Checkout == "" {
		return layout.SecondPath{}
	}
	return layout.New(p.commonDir()).WithLocal(p.localDir()).SecondPath(p.Checkout)
}

// LinkedGitDir is GitDir as the session's files name it.
func (p Place) LinkedGitDir() string { return p.SecondPath().Reach(p.GitDir) }

func (p Place) linkedCommonDir() string { return p.SecondPath().Reach(p.commonDir()) }

func (p Place) id() string        { return filepath.Base(p.GitDir) }
func (p Place) stateRoot() string { return filepath.Dir(filepath.Dir(p.GitDir)) }
func (p Place) commonDir() string { return filepath.Dir(p.stateRoot()) }
func (p Place) localDir() string  { return filepath.Dir(filepath.Dir(p.Artifacts)) }

// IsCopyOf reports whether p is in a copy of the repository that has the other place. A
// repository that was moved keeps its local directory, or has left nothing behind.
func (p Place) IsCopyOf(other Place) bool {
	return p.stateRoot() != other.stateRoot() && p.localDir() != other.localDir() && fsutil.Exists(other.stateRoot())
}

// A Move is a session whose state was written at one place, and is now at another.
type Move struct {
	From, To Place
	Files    *session.FS
	Covers   Covers
}

// Covers are the earlier places at which a fork's views show the fork.
type Covers struct {
	Paths []string
	// Available reports whether views can be had. It is asked only if that matters, since it is slow.
	Available func() bool
	// Certain says that the fork is about to be used in one.
	Certain bool
}

// has reports whether a path leads to the fork in its views.
func (c Covers) has(path string) bool {
	return slices.ContainsFunc(c.Paths, func(dir string) bool { return fsutil.Within(path, dir) }) && c.Available != nil && c.Available()
}

// leavesOriginal reports whether the state at the old place goes on by itself.
func (m Move) leavesOriginal() bool { return m.From.id() != m.To.id() || m.To.IsCopyOf(m.From) }

// inMount returns the absolute path of a path in the session.
func (m Move) inMount(name string) string { return filepath.Join(m.To.MountPoint, name) }

// replacePaths gives each path of the old place in text its new beginning. escape
// writes that for what precedes it.
func (m Move) replacePaths(text string, escape func(before, path string) string) string {
	type replacement struct{ spelling, from, to string }
	var replacements []replacement
	for _, pair := range [][2]string{
		{m.From.MountPoint, m.To.MountPoint}, {m.From.GitDir, m.To.LinkedGitDir()}, {m.From.LinkedGitDir(), m.To.LinkedGitDir()},
		{m.From.Artifacts, m.To.Artifacts}, {m.From.commonDir(), m.To.linkedCommonDir()}, {m.From.linkedCommonDir(), m.To.linkedCommonDir()},
		// The longest match counts, so that a second run changes nothing.
		{m.To.MountPoint, m.To.MountPoint}, {m.To.LinkedGitDir(), m.To.LinkedGitDir()},
	} {
		for _, before := range []string{"", `"`} {
			replacements = append(replacements, replacement{escape(before, pair[0]), pair[0], pair[1]})
		}
	}
	var out strings.Builder
	for i := 0; i < len(text); {
		longest := replacement{spelling: text[i : i+1]}
		for _, r := range replacements {
			if len(r.spelling) > len(longest.spelling) && hasPathAt(text, i, r.spelling) {
				longest = r
			}
		}
		if longest.from == longest.to {
			out.WriteString(longest.spelling)
		} else {
			out.WriteString(escape(text[:i], longest.to))
		}
		i += len(longest.spelling)
	}
	return out.String()
}

// delimiters are what may stand around a path in a setting, a URL or a command.
const delimiters = " \t\r\n\"'=:;!,()"

// hasPathAt reports whether text has dir, or a path below it, at an offset.
func hasPathAt(text string, offset int, dir string) bool {
	rest, found := strings.CutPrefix(text[offset:], dir)
	return found && (rest == "" || strings.ContainsAny(rest[:1], `/\`+delimiters)) &&
		(offset == 0 || strings.ContainsAny(text[offset-1:offset], delimiters) || strings.HasSuffix(text[:offset], "://"))
}

func unescaped(_, path string) string { return path }
