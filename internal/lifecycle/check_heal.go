package lifecycle

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"path/filepath"

	"vibefs/internal/durable"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// A healer looks for other copies of objects. Any file of the right size is a
// candidate, since the store takes none whose hash is wrong.
type healer struct {
	m      *Manager
	bySize map[int64][]store.Hash
	paths  map[string]bool // where the content is known to have been
	// recapture lists the sessions that have lost a part of a snapshot's own
	// structure. If that part has not changed since, saving the session remakes it.
	recapture map[string]bool
	err       error // of the store; a candidate that can't be read is passed over
}

// heal searches every session, its artifacts, its base and the user's checkout.
// The caller has a hold on the store.
func (m *Manager) heal(ctx context.Context, casualties []*casualty) error {
	if err := durable.Step("check.heal-store"); err != nil {
		return err
	}
	h := healer{m: m, bySize: map[int64][]store.Hash{}, paths: map[string]bool{}, recapture: map[string]bool{}}
	for _, c := range casualties {
		h.want(c)
	}
	for _, record := range m.Records() {
		if s, err := m.Get(ctx, record.ID); err == nil && ctx.Err() == nil {
			h.searchSession(ctx, s)
		}
	}
	if top := m.repo.MainWorkTree(); top != "" {
		for path := range h.paths {
			h.offerFile(filepath.Join(top, path))
		}
	}
	return errors.Join(h.err, m.store.Sync(), ctx.Err())
}

func (h *healer) want(c *casualty) {
	sized := false
	for _, u := range c.uses {
		if u.kind != ofFile && u.kind != ofArtifact {
			h.recapture[u.session] = true
			continue
		}
		if h.paths[u.path] = true; !sized {
			h.bySize[u.size], sized = append(h.bySize[u.size], c.object), true
		}
	}
}

func (h *healer) searchSession(ctx context.Context, s *Session) {
	offer := func(_ string, e session.Entry) error {
		if e.Backing != session.Stored && e.Backing != session.None && !e.IsDir() {
			h.offer(s.Files.Reader(e.ID), int64(e.Size))
		}
		return nil
	}
	_ = s.Files.Walk(offer)
	for path := range h.paths {
		if e, err := s.Files.Stat(path); err == nil && e.Backing == session.Git {
			_ = offer(path, e)
		}
	}
	_ = filepath.Walk(h.m.layout.Artifacts(s.ID), func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().IsRegular() && h.bySize[info.Size()] != nil {
			h.offerFile(path)
		}
		return nil
	})
	if h.recapture[s.ID] {
		_ = h.m.exclusive(ctx, s.ID, func(s *Session) error {
			_, err := h.m.capture(ctx, s)
			return err
		})
	}
}

func (h *healer) offerFile(path string) {
	if file, info, err := store.OpenRegular(path); err == nil {
		h.offer(file, info.Size())
		file.Close()
	}
}

func (h *healer) offer(content io.ReaderAt, size int64) {
	if wanted := h.bySize[size]; len(wanted) > 0 && h.err == nil {
		h.err = h.m.store.Heal(wanted, content, size)
	}
}
