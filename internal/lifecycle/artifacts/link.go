package artifacts

import (
	"context"
	"errors"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/lifecycle/edit"
	"vibefs/internal/session"
)

// manifests lists, for the build directories that VibeFS knows, the files that
// show their tool to be in use. Any other name is there because the user put it
// in the setting, and needs none.
var manifests = map[string][]string{
	"node_modules": {"package.json"},
	"target":       {"Cargo.toml", "pom.xml", "build.sbt", "project.clj"},
}

// Git is the session's Git state, as far as it says what is ignored.
type Git interface {
	Ignored(ctx context.Context, path string, isDir bool) (bool, error)
	Exclude(paths ...string) error
}

// Link makes dir, a path in the session, a link to local disk. It does nothing if
// the path is taken, if its tool is not in use, or if Git would see the link.
func (d Dir) Link(ctx context.Context, files *session.FS, git Git, dir string) error {
	if d.leadsOut(dir) {
		return nil
	}
	target := filepath.Join(d.path, dir)
	entry, err := files.Stat(dir)
	if err == nil && entry.Content.Target == target {
		return d.mkdirAll(dir) // a tool may have removed it
	}
	if edit.Occupied(files, dir) || !hasManifest(files, dir) {
		return nil
	}
	if ignored, err := git.Ignored(ctx, dir, true); err != nil || !ignored {
		return err
	}
	// The rule that ignores the directory may end in a slash, and miss a link.
	if err := git.Exclude(dir); err != nil {
		return err
	}
	// A negated rule in a .gitignore overrides any exclude.
	if ignored, err := git.Ignored(ctx, dir, false); err != nil || !ignored {
		return err
	}
	if err := durable.Step("artifacts.link"); err != nil {
		return err
	}
	if free, err := d.clearTarget(files, target); err != nil || !free {
		return err
	}
	if err := d.mkdirAll(dir); err != nil {
		return err
	}
	create := linkEdit(dir, target)
	create.Was = &session.Attr{}
	if err := files.Apply([]session.Edit{create}); !errors.Is(err, session.ErrChanged) { // else a tool made the directory first
		return err
	}
	return nil
}

func linkEdit(path, target string) session.Edit {
	return session.Edit{Path: path, Mode: syscall.S_IFLNK | 0o777, Content: session.Content{Target: target}, Volatile: true}
}

func hasManifest(files *session.FS, dir string) bool {
	parent := path.Dir(dir)
	names, known := manifests[path.Base(dir)]
	if !known {
		entry, err := files.Stat(parent)
		return parent == "." || err == nil && entry.IsDir()
	}
	return slices.ContainsFunc(names, func(name string) bool {
		entry, err := files.Stat(path.Join(parent, name))
		return err == nil && !entry.IsDir()
	})
}

// clearTarget deletes what lay behind a link that was deleted, as the user
// meant to. If the link was only renamed, the place stays taken.
func (d Dir) clearTarget(files *session.FS, target string) (free bool, err error) {
	if !fsutil.Exists(target) {
		return true, nil
	}
	links, err := d.links(files)
	leadsThere := func(l link) bool { return fsutil.Within(filepath.Join(d.path, l.dir), target) }
	if err != nil || slices.ContainsFunc(links, leadsThere) {
		return false, err
	}
	return true, fsutil.RemoveAll(target)
}

// A link is a symbolic link in a session that leads into a Dir.
type link struct {
	path string // in the session
	dir  string // where it leads, from the top of the Dir
}

// links finds the links in files that lead into d.
func (d Dir) links(files *session.FS) (links []link, err error) {
	top := d.path + "/"
	err = files.WalkChanged(func(path string, e session.Entry) error {
		if dir, ok := strings.CutPrefix(e.Content.Target, top); ok && path != "" && filepath.IsLocal(dir) {
			links = append(links, link{path, filepath.Clean(dir)})
		}
		return nil
	})
	return links, err
}
