package artifacts

import (
	"context"
	"os"
	"path"
	"path/filepath"
	"syscall"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/lifecycle/edit"
	"vibefs/internal/session"
	"vibefs/internal/store/dirtree"
)

// Unlink replaces each link to the build directory dir, or to any if that is ".", by a real
// directory with the same content, and then deletes that part of d. The caller has a hold on the store.
func (d Dir) Unlink(ctx context.Context, files *session.FS, dir string) error {
	part := filepath.Join(d.path, dir)
	if !fsutil.Exists(part) || d.leadsOut(path.Dir(dir)) {
		return nil
	}
	links, err := d.links(files)
	if err != nil {
		return err
	}
	var edits []session.Edit
	hashes := d.hashes()
	for _, l := range links {
		target := filepath.Join(d.path, l.dir)
		if !fsutil.Within(target, part) {
			continue
		}
		if d.leadsOut(l.dir) { // The link comes to lead there itself, and nothing is read.
			edits = append(edits, linkEdit(l.path, d.targetOf(l.dir)))
			continue
		}
		more, err := copyEdits(ctx, l.path, dirtree.Dir{Path: target, Store: d.store, Cache: hashes})
		if err != nil {
			return err
		}
		edits = append(edits, more...)
	}
	if err := edit.ApplyDurably("artifacts.absorb", files, d.store, edits); err != nil {
		return err
	}
	if err := durable.Step("artifacts.remove"); err != nil {
		return err
	}
	return fsutil.RemoveAll(part)
}

// copyEdits lists the edits that put the content of source in place of a link.
func copyEdits(ctx context.Context, link string, source dirtree.Dir) ([]session.Edit, error) {
	if info, err := os.Lstat(source.Path); err == nil && info.Mode().IsRegular() { // the user's own link to a build product
		h, err := source.Store.PutCached(source.Cache, source.Path, info, fsutil.OpenRegular)
		return []session.Edit{{Path: link, Mode: edit.UnixMode(info.Mode()), Content: edit.Stored(h), Mtime: info.ModTime()}}, err
	}
	tree, err := source.Capture(ctx)
	if err != nil || len(tree) == 0 {
		return []session.Edit{{Path: link, Remove: true}}, err
	}
	edits := []session.Edit{{Path: link, Mode: syscall.S_IFDIR | 0o755, Volatile: true}}
	for _, e := range tree {
		copied := session.Edit{Path: path.Join(link, e.Path), Mode: edit.UnixMode(e.Mode), Mtime: e.ModTime(), Volatile: true}
		if copied.Content.Target = e.Target; e.Mode.IsRegular() {
			copied.Content = edit.Stored(e.Hash)
		}
		edits = append(edits, copied)
	}
	return edits, nil
}
