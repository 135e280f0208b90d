package lifecycle

import (
	"context"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"

	"vibefs/internal/durable"
	"vibefs/internal/session"
	"vibefs/internal/store"
	"vibefs/internal/store/dirtree"
)

// inheritArtifacts gives a new fork its own copy of its parent's artifacts, and
// turns every link to them towards the copy.
func (m *Manager) inheritArtifacts(s *Session, parent string, saved store.Hash) error {
	if saved.IsZero() && !m.hasArtifacts(parent) {
		return nil
	}
	if err := durable.Step("fork.copy-artifacts"); err != nil {
		return err
	}
	tree, err := dirtree.Load(m.store, saved)
	if err != nil {
		return err
	}
	theirs, ours := m.layout.Artifacts(parent), m.layout.Artifacts(s.ID)
	for i, e := range tree {
		if within(e.Target, theirs) {
			tree[i].Target = ours + strings.TrimPrefix(e.Target, theirs)
		}
	}
	if err := tree.Restore(m.store, m.artifactMemo(s.ID), ours); err != nil {
		return err
	}
	links, err := m.artifactLinks(s, parent)
	if err != nil || len(links) == 0 {
		return err
	}
	edits := make([]session.Edit, len(links))
	for i, l := range links {
		edits[i] = linkEdit(l.path, filepath.Join(ours, l.dir))
		edits[i].Mtime = l.entry.Mtime
	}
	return m.applyDurably(s, "fork.link-artifacts", edits)
}

// absorbArtifacts replaces each link to a build directory by a real directory
// with the same content, and then deletes the session's artifacts.
func (m *Manager) absorbArtifacts(ctx context.Context, s *Session) error {
	links, err := m.artifactLinks(s, s.ID)
	if err != nil {
		return err
	}
	var edits []session.Edit
	memo := m.artifactMemo(s.ID)
	for _, l := range links {
		more, err := m.absorption(ctx, memo, l.path, filepath.Join(m.layout.Artifacts(s.ID), l.dir))
		if err != nil {
			return err
		}
		edits = append(edits, more...)
	}
	if err := m.applyDurably(s, "artifacts.absorb", edits); err != nil {
		return err
	}
	if err := durable.Step("artifacts.remove"); err != nil {
		return err
	}
	return removeTree(m.layout.Artifacts(s.ID))
}

// absorption lists the edits that put the content of source in place of a link.
func (m *Manager) absorption(ctx context.Context, memo *store.Memo, link, source string) ([]session.Edit, error) {
	if info, err := os.Lstat(source); err == nil && info.Mode().IsRegular() { // the user's own link to a build product
		h, err := memo.Put(source, info)
		return []session.Edit{{Path: link, Mode: unixMode(info.Mode()), Content: storedContent(h), Mtime: info.ModTime()}}, err
	}
	tree, err := dirtree.Capture(ctx, memo, source)
	if err != nil || len(tree) == 0 {
		return []session.Edit{{Path: link, Remove: true}}, err
	}
	edits := []session.Edit{{Path: link, Mode: syscall.S_IFDIR | 0o755, Volatile: true}}
	for _, e := range tree {
		edit := session.Edit{Path: path.Join(link, e.Path), Mode: unixMode(e.Mode), Mtime: e.ModTime(), Volatile: true}
		if edit.Content.Target = e.Target; e.Mode.IsRegular() {
			edit.Content = storedContent(e.Hash)
		}
		edits = append(edits, edit)
	}
	return edits, nil
}
