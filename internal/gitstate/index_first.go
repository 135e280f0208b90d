package gitstate

import (
	"context"
	"slices"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/session"
)

// mostIdentified is the size of the largest tree whose index gets stat data. That
// includes inode numbers, which a session gives out at a cost in time for each file,
// and in memory for each directory. Git needs them only when it is run without its
// hook: it then reads, once, each file that has none.
const mostIdentified = 200_000

// makeIndex writes the session's first index, unless it has one. It looks at
// no file: the hook vouches for them all.
func (t *State) makeIndex(ctx context.Context) error {
	t.writing.Lock()
	defer t.writing.Unlock()
	if t.dir.Has(indexFile) {
		return nil
	}
	head, err := t.dir.Head()
	if err != nil {
		return err
	}
	tree, err := t.treeOf(head.Commit)
	if err != nil {
		return err
	}
	ix, err := new(index.Index).Reset(tree, unseenFiles{ctx, t.repo})
	if err != nil {
		return err
	}
	if err := t.writeIndex(ctx, ix, nil, time.Time{}); err != nil || len(ix.Entries) > mostIdentified {
		return err
	}
	t.unidentified = t.indexFingerprint()
	return nil
}

// identify gives the first index all that stat says of each clean file, just
// before Git first reads it.
func (t *State) identify(ctx context.Context) error {
	t.writing.Lock()
	defer t.writing.Unlock()
	first := t.unidentified
	if t.unidentified = 0; first == 0 || first != t.indexFingerprint() {
		return nil
	}
	unlock, err := t.dir.Lock(indexFile)
	if err != nil {
		return err
	}
	defer unlock()
	since := stage.EarliestStamp(time.Now())
	ix, _, err := t.readIndex()
	if err != nil || first != t.indexFingerprint() {
		return err
	}
	ix = &index.Index{Entries: slices.Clone(ix.Entries), Root: ix.Root}
	err = t.files.Inventory(func(path string, oid gitodb.OID, attr session.Attr) {
		if staged := index.Find(ix.Entries, path); staged != nil && staged.OID == oid {
			staged.Stat = stage.StatOf(attr)
		}
	})
	if err != nil {
		return err
	}
	return t.writeIndex(ctx, ix, nil, since)
}

// unseenFiles leaves out all stat data. Without the inode number, the rest would
// not keep Git from reading a file that it doubts.
type unseenFiles struct {
	ctx  context.Context
	repo *gitodb.Repo
}

func (u unseenFiles) Tree(id gitodb.OID) ([]gitodb.Entry, error) {
	if err := u.ctx.Err(); err != nil {
		return nil, err
	}
	return u.repo.Tree(id)
}

func (unseenFiles) Stat(string, gitodb.Entry) index.Stat { return index.Stat{} }
