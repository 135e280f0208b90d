// Package relocate deals with the paths that a session's state holds of its own place.
//
// State changes place when it is forked, when its repository is copied or moved, when
// it is mounted elsewhere, and when a snapshot from before any of those is restored.
// What still named the old place would then act on whatever is there now: as a rule,
// on the original. [Move.MendGit] rewrites Git's files. Those of other tools cannot be
// rewritten safely, so [Move.Warnings] names them.
//
// An agent can write all of these files. They are edited as text: no setting in them
// is applied, and no path in them is opened.
package relocate

import (
	"path/filepath"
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
}

// PlaceOf returns the place of a session. point is empty for the default mount point.
func PlaceOf(l layout.Layout, id, point string) Place {
	if point == "" {
		point = l.MountPoint(id)
	}
	return Place{MountPoint: resolveParent(point), GitDir: l.GitDir(id), Artifacts: l.Artifacts(id)}
}

// resolveParent resolves the links in as much of a path's directory as exists. It does
// not look at the path itself, which may be mounted.
func resolveParent(path string) string {
	parent, err := filepath.EvalSymlinks(filepath.Dir(path))
	if err != nil && filepath.Dir(path) != path {
		parent = resolveParent(filepath.Dir(path))
	}
	return filepath.Join(parent, filepath.Base(path))
}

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
		{m.From.MountPoint, m.To.MountPoint}, {m.From.GitDir, m.To.GitDir},
		{m.From.Artifacts, m.To.Artifacts}, {m.From.commonDir(), m.To.commonDir()},
		// The longest match counts, so that a second run changes nothing.
		{m.To.MountPoint, m.To.MountPoint}, {m.To.GitDir, m.To.GitDir},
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
