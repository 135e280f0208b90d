package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/session"
)

// manifests lists, for the build directories that VibeFS knows, the files that
// show their tool to be in use. Any other name is there because the user put it
// in the setting, and needs none.
var manifests = map[string][]string{
	"node_modules": {"package.json"},
	"target":       {"Cargo.toml", "pom.xml", "build.sbt", "project.clj"},
}

// PlaceArtifacts makes a session's build directories what vibe.artifacts asks
// for: links to local disk, or real directories. If that is "auto", preferLinks
// decides. Call it before serving the session. No content is lost either way.
func (m *Manager) PlaceArtifacts(ctx context.Context, id string, preferLinks bool) error {
	settings, _ := m.Settings(ctx) // one that is mistyped has its default
	wanted := settings.Artifacts == "link" || settings.Artifacts == "auto" && preferLinks
	if !wanted && !m.hasArtifacts(id) {
		return nil
	}
	defer m.store.Hold()()
	return m.exclusive(ctx, id, func(s *Session) error {
		if !wanted {
			return m.absorbArtifacts(ctx, s)
		}
		for _, dir := range settings.ArtifactDirs {
			if err := m.linkArtifact(ctx, s, dir); err != nil {
				return fmt.Errorf("cannot link %s to local disk: %w; `git config vibe.artifacts off` does without", dir, err)
			}
		}
		return nil
	})
}

func (m *Manager) hasArtifacts(id string) bool { return fsutil.Exists(m.layout.Artifacts(id)) }

func (m *Manager) linkArtifact(ctx context.Context, s *Session, dir string) error {
	target := filepath.Join(m.layout.Artifacts(s.ID), dir)
	entry, err := s.Files.Stat(dir)
	if err == nil && entry.Content.Target == target {
		return os.MkdirAll(target, 0o777) // a tool may have removed it
	}
	if occupied(s, dir) || !hasManifest(s, dir) {
		return nil
	}
	if ignored, err := s.Git.Ignored(ctx, dir, true); err != nil || !ignored {
		return err
	}
	// The rule that ignores the directory may end in a slash, and miss a link.
	if hidden, err := exclude(ctx, s, dir, false); err != nil || !hidden {
		return err
	}
	if err := durable.Step("artifacts.link"); err != nil {
		return err
	}
	if vacant, err := m.vacateArtifact(s, target); err != nil || !vacant {
		return err
	}
	if err := os.MkdirAll(target, 0o777); err != nil {
		return err
	}
	edit := linkEdit(dir, target)
	edit.Was = &session.Attr{}
	if err := s.Files.Apply([]session.Edit{edit}); !errors.Is(err, session.ErrChanged) { // else a tool made the directory first
		return err
	}
	return nil
}

func linkEdit(path, target string) session.Edit {
	return session.Edit{Path: path, Mode: syscall.S_IFLNK | 0o777, Content: session.Content{Target: target}, Volatile: true}
}

func hasManifest(s *Session, dir string) bool {
	parent := path.Dir(dir)
	names, known := manifests[path.Base(dir)]
	if !known {
		entry, err := s.Files.Stat(parent)
		return parent == "." || err == nil && entry.IsDir()
	}
	return slices.ContainsFunc(names, func(name string) bool {
		entry, err := s.Files.Stat(path.Join(parent, name))
		return err == nil && !entry.IsDir()
	})
}

// exclude has the session's Git ignore a path, and reports whether it now does:
// a negated rule in a .gitignore overrides any exclude.
func exclude(ctx context.Context, s *Session, path string, isDir bool) (bool, error) {
	if err := s.Git.Exclude(path); err != nil {
		return false, err
	}
	return s.Git.Ignored(ctx, path, isDir)
}

// vacateArtifact deletes what lay behind a link that was deleted, as the user
// meant to. If the link was only renamed, the place stays taken.
func (m *Manager) vacateArtifact(s *Session, target string) (vacant bool, err error) {
	if !fsutil.Exists(target) {
		return true, nil
	}
	links, err := m.artifactLinks(s, s.ID)
	leadsThere := func(l artifactLink) bool { return within(filepath.Join(m.layout.Artifacts(s.ID), l.dir), target) }
	if err != nil || slices.ContainsFunc(links, leadsThere) {
		return false, err
	}
	return true, removeTree(target)
}

// An artifactLink is a link in a session that leads into an artifact directory.
type artifactLink struct {
	path  string // in the session
	dir   string // where it leads, from the top of the artifact directory
	entry session.Entry
}

// artifactLinks finds the links of s that lead to the artifacts of owner.
func (m *Manager) artifactLinks(s *Session, owner string) (links []artifactLink, err error) {
	top := m.layout.Artifacts(owner) + "/"
	err = s.Files.Walk(func(path string, e session.Entry) error {
		if dir, ok := strings.CutPrefix(e.Content.Target, top); ok && path != "" && filepath.IsLocal(dir) {
			links = append(links, artifactLink{path, filepath.Clean(dir), e})
		}
		return nil
	})
	return links, err
}
