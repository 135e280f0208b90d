package check

import (
	"context"
	"errors"
	"fmt"
	"path"
	"syscall"

	"vibefs/internal/gitodb"
	"vibefs/internal/session"
)

// An objectCheck verifies that Git has what sessions read from it. Sessions
// mostly show the same trees, so it remembers those that it found intact.
type objectCheck struct {
	// partial is set in a partial clone, where an absent object is no fault.
	partial bool
	intact  map[gitodb.OID]bool

	// These concern the session at hand.
	repo   *gitodb.Repo
	faults []string
	blobs  []namedBlob // those that no earlier session needed
}

func newObjectCheck(ctx context.Context, repo *gitodb.Repo) *objectCheck {
	c := &objectCheck{intact: map[gitodb.OID]bool{}}
	if config, err := repo.Config(ctx); err == nil {
		c.partial = len(config.PromisorRemotes()) > 0
	}
	return c
}

// session returns the faults in a session's objects. With deep, it also hashes each blob.
func (c *objectCheck) session(ctx context.Context, s Session, deep bool) []string {
	c.repo, c.faults, c.blobs = s.Repo, nil, nil
	if _, err := c.repo.Commit(s.Git.Base()); err != nil {
		c.fault("its base", err)
	}
	if top, err := s.Files.Stat(""); err != nil {
		c.fault("its top directory", err)
	} else {
		c.entry(s.Files, "", top)
	}
	if deep && len(c.blobs) > 0 {
		rehashBlobs(ctx, c.repo, c.blobs, c.fault)
	}
	return c.faults
}

func (c *objectCheck) fault(what string, err error) {
	c.faults = append(c.faults, fmt.Sprintf("%s: %v; fetch or copy that object into the repository", what, err))
}

func (c *objectCheck) entry(files *session.FS, name string, e session.Entry) {
	switch {
	case e.Content.Gitlink: // Its objects are another repository's.
	case e.IsDir() && e.Pristine:
		c.tree(name, e.Content.OID)
	case e.IsDir():
		children, err := files.Entries(e.ID)
		if err != nil && !errors.Is(err, syscall.ESTALE) /* deleted meanwhile */ {
			c.fault(name+"/", err)
		}
		for _, child := range children {
			c.entry(files, path.Join(name, child.Name), child)
		}
	case e.Content.Backing == session.Git:
		c.blob(name, e.Content.OID)
	}
}

func (c *objectCheck) tree(name string, id gitodb.OID) {
	if c.intact[id] || c.partial && !c.repo.Has(id) {
		return
	}
	before := len(c.faults)
	entries, err := c.repo.Tree(id)
	if err != nil {
		c.fault(name+"/", err)
	}
	for _, e := range entries {
		if e.Mode == gitodb.ModeTree {
			c.tree(path.Join(name, e.Name), e.OID)
		} else if e.Mode != gitodb.ModeGitlink {
			c.blob(path.Join(name, e.Name), e.OID)
		}
	}
	c.intact[id] = len(c.faults) == before
}

func (c *objectCheck) blob(name string, id gitodb.OID) {
	if c.repo.Has(id) {
		c.blobs = append(c.blobs, namedBlob{name, id})
	} else if !c.partial {
		c.fault(name, fmt.Errorf("%w: %s", gitodb.ErrMissing, id))
	}
}
