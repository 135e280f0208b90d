package artifacts

import (
	"context"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/layout"
	"vibefs/internal/lifecycle/edit"
	"vibefs/internal/session"
	"vibefs/internal/statcache"
	"vibefs/internal/store/dirtree"
)

// Inherit fills d with what was saved of the Dir at former, such as a fork's parent's,
// and points every link that led there at the copy.
func (d Dir) Inherit(files *session.FS, former string, saved dirtree.Tree) error {
	links := d.formerLinks(files, former)
	if len(saved) == 0 && len(links) == 0 {
		return nil
	}
	if err := durable.Step("fork.copy-artifacts"); err != nil {
		return err
	}
	if err := d.onDisk().Restore(d.retarget(saved, former)); err != nil {
		return err
	}
	return d.relink(files, links)
}

// Adopt is Inherit for a session in a copy of a repository, whose links still lead to
// the original's Dir. It copies what is there now, and returns the list of it. If that
// fails it tells lost, and still moves the links. The caller has a hold on the store.
func (d Dir) Adopt(ctx context.Context, files *session.FS, former string, lost func(error)) (dirtree.Tree, error) {
	links := d.formerLinks(files, former)
	if len(links) == 0 {
		return nil, nil
	}
	if err := durable.Step("relocate.copy-artifacts"); err != nil {
		return nil, err
	}
	tree, err := dirtree.Dir{Path: links[0].top, Store: d.store, Cache: new(statcache.Cache)}.Capture(ctx)
	if err == nil {
		ours := d.onDisk()
		ours.Keep = func(dirtree.Entry) bool { return true } // Other links may lead here already.
		err = ours.Restore(d.retarget(tree, links[0].top))
	}
	if err != nil {
		lost(err)
	}
	return tree, d.relink(files, links)
}

// Relink points the session's links that lead into the Dir at former at d.
func (d Dir) Relink(files *session.FS, former string) error {
	links := d.formerLinks(files, former)
	if len(links) == 0 {
		return nil
	}
	return d.relink(files, links)
}

// retarget returns tree with its links into the Dir at former leading into d.
func (d Dir) retarget(tree dirtree.Tree, former string) dirtree.Tree {
	tree = slices.Clone(tree)
	for i, e := range tree {
		if fsutil.Within(e.Target, former) {
			tree[i].Target = d.path + strings.TrimPrefix(e.Target, former)
		}
	}
	return tree
}

// A formerLink is a symbolic link in a session that leads to dir in the Dir at top.
type formerLink struct{ path, top, dir string }

// formerLinks finds the links into the Dir at former, and those that Link made for that
// session when its repository had some other local directory.
func (d Dir) formerLinks(files *session.FS, former string) (links []formerLink) {
	ending := layout.Layout{}.WithLocal("/").Artifacts(filepath.Base(former))
	for _, found := range files.FindChanged(func(_, target string) bool { return strings.Contains(target, ending+"/") }) {
		l := formerLink{path: found.Path, top: former}
		var ok bool
		if l.dir, ok = strings.CutPrefix(found.Target, former+"/"); !ok {
			l.dir = found.Path
			l.top, ok = strings.CutSuffix(found.Target, "/"+l.dir)
			// Adopt reads that directory, so an agent must not be able to name just any.
			ok = ok && strings.HasSuffix(l.top, ending) && filepath.Clean(l.top) == l.top &&
				filepath.Dir(strings.TrimSuffix(l.top, ending)) == filepath.Dir(strings.TrimSuffix(former, ending))
		}
		if ok && l.top != d.path && filepath.IsLocal(l.dir) {
			links = append(links, l)
		}
	}
	return links
}

func (d Dir) relink(files *session.FS, links []formerLink) error {
	edits := make([]session.Edit, len(links))
	for i, l := range links {
		entry, err := files.Stat(l.path)
		if err != nil {
			return err
		}
		edits[i] = linkEdit(l.path, filepath.Join(d.path, l.dir))
		edits[i].Mtime = entry.Mtime
		if l.path == l.dir && !fsutil.Exists(edits[i].Content.Target) {
			_ = d.mkdirAll(l.dir) // Even a dangling link is better than the old one.
		}
	}
	return edit.ApplyDurably("fork.link-artifacts", files, d.store, edits)
}
