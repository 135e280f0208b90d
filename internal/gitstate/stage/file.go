package stage

import (
	"fmt"
	"syscall"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/session"
)

// Hashes remembers the blobs that one walk made of a session's changed files,
// for the next. The zero value is empty. Walks must not use it at the same time.
type Hashes struct{ known map[hashKey]gitodb.OID }

// hashKey is all that a file's blob depends on.
type hashKey struct {
	id           session.ID
	size         uint64
	mtime, ctime int64
	// rules and indexed are set only for a file that Git converts.
	rules   uint64
	indexed gitodb.OID
}

// unreadFile is a file whose blob is not known yet.
type unreadFile struct {
	gitodb.WorkFile
	node *node
	key  hashKey
	// settled is set if any later write will change key.
	settled bool
}

// StatOf returns what Git's index would record of a file.
func StatOf(a session.Attr) index.Stat {
	return index.Stat{
		Ctime: index.TimeOf(a.Ctime), Mtime: index.TimeOf(a.Mtime),
		Ino: uint32(a.ID), UID: a.UID, GID: a.GID, Size: uint32(a.Size),
	}
}

// file stages a regular file or a link.
func (w *walker) file(path string, e *session.Entry, old tracked) (n *node, err error) {
	n = &node{Entry: gitodb.Entry{Name: e.Name, Mode: w.mode(e, old)}}
	if e.Pristine && e.Content.OID == old.OID && n.Mode == old.Mode {
		n.OID = old.OID
		return n, nil
	}
	w.result.Stats[path] = StatOf(e.Attr)
	if n.Mode == gitodb.ModeSymlink {
		n.OID, err = w.link(path, e.ID)
		return n, err
	}
	key, err := w.keyOf(path, e, old)
	if err != nil {
		return nil, err
	}
	if n.OID, err = w.knownBlob(path, e, key); err != nil || !n.OID.IsZero() {
		return n, err
	}
	size, err := sizeOf(w.Files, e)
	content := gitodb.WorkFile{Path: path, Size: size, Content: w.Files.Reader(e.ID), Indexed: key.indexed}
	w.unread = append(w.unread, unreadFile{content, n, key, settled(e.Attr)})
	return n, err
}

func (w *walker) mode(e *session.Entry, old tracked) gitodb.Mode {
	switch {
	case e.Mode&syscall.S_IFMT == syscall.S_IFLNK:
		return gitodb.ModeSymlink
	case !w.trustExec && old.Mode.IsRegular():
		return old.Mode
	case w.trustExec && e.Mode&syscall.S_IXUSR != 0:
		return gitodb.ModeExec
	}
	return gitodb.ModeFile
}

func (w *walker) link(path string, id session.ID) (gitodb.OID, error) {
	target, errno := w.Files.Readlink(id)
	switch {
	case errno != 0:
		return gitodb.OID{}, fmt.Errorf("read the link %q: %w", path, errno)
	case w.outcome == gitodb.Store:
		return w.Repo.WriteBlob([]byte(target))
	}
	return w.Repo.Format().HashBlob([]byte(target)), nil
}

func (w *walker) keyOf(path string, e *session.Entry, old tracked) (hashKey, error) {
	key := hashKey{id: e.ID, size: e.Size, mtime: e.Mtime.UnixNano(), ctime: e.Ctime.UnixNano()}
	converts, err := w.attributes.Converts(path)
	if err != nil || !converts {
		return key, err
	}
	if old.Mode.IsRegular() {
		key.indexed = old.OID
	}
	key.rules, err = w.rules.digest(path)
	return key, err
}

// knownBlob returns a file's blob if that takes no reading, and otherwise zero.
func (w *walker) knownBlob(path string, e *session.Entry, key hashKey) (gitodb.OID, error) {
	if seen, ok := w.Staged.blobs[path]; ok && sameFile(seen.stat, StatOf(e.Attr)) {
		return seen.blob, nil
	}
	if blob, ok := w.Hashes.known[key]; ok && (w.outcome == gitodb.HashOnly || w.Repo.Has(blob)) {
		w.hashes[key] = blob
		return blob, nil
	}
	// A clean file that came out of a submodule has its blob in another repository.
	if !e.Pristine || key.rules != 0 || !w.Repo.Has(e.Content.OID) {
		return gitodb.OID{}, nil
	}
	if converted, err := w.wasConverted(e.Content.Place); err != nil || converted {
		return gitodb.OID{}, err
	}
	return e.Content.OID, nil
}

func sameFile(a, b index.Stat) bool {
	return a.Ino == b.Ino && a.Size == b.Size && a.Mtime == b.Mtime && a.Ctime == b.Ctime
}

// wasConverted reports whether a clean file's bytes may differ from its blob's.
func (w *walker) wasConverted(from gitodb.Place) (_ bool, err error) {
	attributes := w.checkouts[from.Root]
	if attributes == nil {
		if attributes, err = w.Repo.Attributes(w.ctx, w.Repo.TreeRules(from.Root)); err != nil {
			return false, err
		}
		w.checkouts[from.Root] = attributes
	}
	return attributes.Converts(from.Path)
}

// readFiles hashes, in one batch, the files whose blobs are not known.
func (w *walker) readFiles() error {
	if len(w.unread) == 0 {
		return nil
	}
	files := make([]gitodb.WorkFile, len(w.unread))
	for i, file := range w.unread {
		files[i] = file.WorkFile
	}
	blobs, err := w.Repo.Clean(w.ctx, w.rules.read, files, w.outcome)
	if err != nil {
		return err
	}
	for i, file := range w.unread {
		if file.node.OID = blobs[i]; file.settled {
			w.hashes[file.key] = blobs[i]
		}
	}
	return nil
}
