package check

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"path/filepath"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/lifecycle/snapshot"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// A copySearch looks for other copies of damaged objects. Any file of the right
// size is a candidate, since the store takes none whose hash is wrong.
type copySearch struct {
	state    State
	repairer Repairer
	bySize   map[int64][]store.Hash
	paths    map[string]bool // where the content is known to have been
	// recapture lists the sessions that have lost a part of a snapshot's own
	// structure. If that part has not changed since, saving the session remakes it.
	recapture map[string]bool
	err       error // of the store; a candidate that can't be read is passed over
}

// repairStore searches every session, its artifacts, its base and the user's
// checkout. The caller has a hold on the store.
func (c *checker) repairStore(ctx context.Context, damaged []*damagedObject) error {
	if err := durable.Step("check.heal-store"); err != nil {
		return err
	}
	cs := copySearch{
		state: c.state, repairer: c.repairer,
		bySize: map[int64][]store.Hash{}, paths: map[string]bool{}, recapture: map[string]bool{},
	}
	for _, d := range damaged {
		cs.want(d)
	}
	for _, id := range c.state.Sessions.IDs() {
		if s, err := c.state.Sessions.Open(ctx, id); err == nil && ctx.Err() == nil {
			cs.searchSession(ctx, s)
		}
	}
	if top := c.state.Repo.MainWorkTree(); top != "" {
		for path := range cs.paths {
			cs.offerFile(filepath.Join(top, path))
		}
	}
	return errors.Join(cs.err, c.state.Store.Sync(), ctx.Err())
}

func (cs *copySearch) want(d *damagedObject) {
	sized := false
	for _, r := range d.references {
		if r.Kind != snapshot.File && r.Kind != snapshot.Artifact {
			cs.recapture[r.session] = true
			continue
		}
		if cs.paths[r.Path] = true; !sized {
			cs.bySize[r.Size], sized = append(cs.bySize[r.Size], d.hash), true
		}
	}
}

// searchSession passes over what cannot be read: checkSession reports that.
func (cs *copySearch) searchSession(ctx context.Context, s Session) {
	offer := func(_ string, e session.Entry) error {
		if e.Backing != session.Stored && e.Backing != session.None && !e.IsDir() {
			cs.offer(s.Files.Reader(e.ID), int64(e.Size))
		}
		return nil
	}
	_ = s.Files.WalkChanged(offer)
	for path := range cs.paths {
		if e, err := s.Files.Stat(path); err == nil && e.Backing == session.Git {
			_ = offer(path, e)
		}
	}
	_ = filepath.Walk(cs.state.Layout.Artifacts(s.ID), func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().IsRegular() && cs.bySize[info.Size()] != nil {
			cs.offerFile(path)
		}
		return nil
	})
	if cs.recapture[s.ID] {
		_ = cs.repairer.Recapture(ctx, s.ID)
	}
}

func (cs *copySearch) offerFile(path string) {
	if file, info, err := fsutil.OpenRegular(path); err == nil {
		cs.offer(file, info.Size())
		file.Close()
	}
}

// offer has the store keep content if it is one of the wanted objects.
func (cs *copySearch) offer(content io.ReaderAt, size int64) {
	if wanted := cs.bySize[size]; len(wanted) > 0 && cs.err == nil {
		cs.err = cs.state.Store.Heal(wanted, content, size)
	}
}
