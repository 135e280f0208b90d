package lifecycle

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"os"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
	"vibefs/internal/layout"
	"vibefs/internal/lifecycle/artifacts"
	"vibefs/internal/lifecycle/relocate"
	"vibefs/internal/lifecycle/salvage"
	"vibefs/internal/lifecycle/snapshot"
	"vibefs/internal/metastore"
	"vibefs/internal/session"
	"vibefs/internal/statcache"
	"vibefs/internal/store"
)

// An opener makes and opens the parts of sessions, and gives each the paths and
// the shared stores that it needs. It takes no locks.
type opener struct {
	layout     layout.Layout
	repo       *gitodb.Repo
	metastore  *metastore.DB
	store      *store.Store
	layers     *session.Layers
	refs       *gitstate.RefCache
	executable string
	log        *slog.Logger
	notices    *Notices
	// placeOf says where a session is now, which its record may not know yet.
	placeOf func(Record) relocate.Place
}

// open opens a session that exists.
func (o *opener) open(ctx context.Context, record Record) (_ *Session, err error) {
	s, config := o.emptySession(record)
	s.Files, err = salvage.Session{
		Layout: o.layout, Config: config, Notify: o.notices.Addf,
		Base: record.Base, Umask: record.Umask, Source: record.Source,
	}.Open(ctx)
	if err != nil {
		return nil, err
	}
	s.Git, err = gitstate.Open(ctx, o.gitConfig(s, record))
	missing := errors.Is(err, fs.ErrNotExist) // Spawn does not wait for the Git state to reach the disk.
	if missing {
		s.Git, err = gitstate.Create(ctx, o.gitConfig(s, record), record.Base)
	}
	if err != nil {
		return nil, errors.Join(err, s.close())
	}
	if s.Git.SetFiles(s.Files); missing {
		s.Git.Start()
	}
	return s, nil
}

// create makes the parts of a new session, and its record under a temporary name.
// No power loss may leave the record without the parts, but among those there is
// no order. So they are made side by side, and their syncs share the disk's commits.
func (o *opener) create(spec sessionSpec) (_ *Session, record *durable.TempFile, err error) {
	id := spec.record.ID
	if err := errors.Join(os.Mkdir(o.layout.Meta(id), 0o700), os.Mkdir(o.layout.Files(id), 0o700)); err != nil {
		return nil, record, err
	}
	if err := writeSandbox(o.layout, id, spec.record.Sandbox); err != nil { // The other parts go by it.
		return nil, record, err
	}
	s, config := o.emptySession(spec.record)
	var parts errgroup.Group
	parts.Go(func() (err error) {
		s.Files, err = session.Create(config, spec.files)
		return err
	})
	parts.Go(func() (err error) {
		s.Git, err = spec.git(o.gitConfig(s, spec.record))
		return err
	})
	parts.Go(func() (err error) {
		record, err = writeTempRecord(o.layout, spec.record)
		return err
	})
	parts.Go(o.repo.UpdatePool)
	parts.Go(func() error { return durable.SyncAll(o.layout.MetaRoot(), o.layout.FilesRoot()) })
	if err := parts.Wait(); err != nil {
		return nil, record, errors.Join(err, s.close())
	}
	s.Git.SetFiles(s.Files)
	return s, record, nil
}

// emptySession returns a Session that has neither Files nor Git yet, and the config
// for its Files. That refers back to the Session, because the files include .git,
// which cannot be read until the Git state is ready.
func (o *opener) emptySession(record Record) (*Session, session.Config) {
	id := record.ID
	config, place := o.filesConfig(id), o.placeOf(record)
	config.GitLink = gitstate.GitLink(place.LinkedGitDir())
	if err := place.SecondPath().Link(); err != nil {
		o.notices.Addf("Git will not work in %s: %v", id, err)
	}
	config.Repo = o.repo.ForSession(o.layout.GitDir(id), record.WorktreeConfig)
	s := &Session{ID: id, opener: o, repo: config.Repo, artifacts: o.artifacts(id), snapshots: snapshot.CatalogOf(o.layout, id), place: record.Place, secondPath: place.SecondPath()}
	config.RefreshConfig = func() {
		if s.Git.RefreshConfig(); !s.Files.Layered() { // An overlay asks each second, and Manager.FollowRefs does that for all at once.
			s.Git.FollowRefs()
		}
	}
	config.AwaitGit = func() error { return s.Git.WaitReady() }
	config.AwaitSubmodule = func(link session.ID) error { return s.Git.WaitSubmodule(link) }
	config.PrepareGit = func(lower *session.Layer) func() error { return s.Git.PrepareOn(lower) }
	config.SkipInFold = func() func(string) bool { return s.Git.IgnoredDirs() }
	return s, config
}

// filesConfig has a Repo that also sees the session's own objects.
func (o *opener) filesConfig(id string) session.Config {
	return session.Config{
		Name: id, Files: o.layout.Files(id), Meta: o.layout.Meta(id),
		Repo: o.repo.WithObjectDir(gitstate.ObjectsDir(o.layout.GitDir(id))), Metastore: o.metastore, Store: o.store,
		GitLink: gitstate.GitLink(o.layout.GitDir(id)), Log: o.log,
		Layers: o.layers, Objects: gitstate.ObjectsDir(o.layout.GitDir(id)),
	}
}

func (o *opener) gitConfig(s *Session, record Record) gitstate.Config {
	return gitstate.Config{
		Name: s.ID, GitDir: o.layout.GitDir(s.ID), Meta: o.layout.Meta(s.ID),
		Repo: s.repo, Branch: record.Branch, Refs: o.refs, Executable: o.executable, SecondPath: s.secondPath, Log: o.log,
		HashCache: func(name string) *statcache.Cache { return o.metastore.HashCache(s.ID, name) },
	}
}

func (o *opener) artifacts(id string) artifacts.Dir {
	return artifacts.Of(o.layout, o.store, o.metastore, id)
}
