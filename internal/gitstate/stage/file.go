package stage

import (
	"fmt"
	"strconv"
	"syscall"

	"vibefs/internal/gitfilter"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/session"
	"vibefs/internal/statcache"
)

// blobKey is all that a file's blob depends on.
type blobKey struct {
	// name and stat are the file's key in [Input.BlobIDs].
	name string
	stat statcache.Fingerprint
	// converts is set if Git converts the file, and indexed is then the blob that
	// the index has for it.
	converts bool
	indexed  gitodb.OID
}

// unreadFile is a file whose blob is not known yet.
type unreadFile struct {
	gitfilter.WorkFile
	node *node
	key  blobKey
	// racy is set if a later write might not change key.
	racy bool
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
	if n, done, err := w.withoutFilter(path, e, n, old); err != nil || done {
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
	content := gitfilter.WorkFile{Path: path, Size: size, Content: w.Files.Reader(e.ID), Indexed: key.indexed}
	w.unread = append(w.unread, unreadFile{content, n, key, isRacy(e.Attr)})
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
	case w.writeMode == gitodb.Store:
		return w.Repo.WriteBlob([]byte(target))
	}
	return w.Repo.Format().HashBlob([]byte(target)), nil
}

// keyOf names a file by its node, so that it is not read again when its directory
// is renamed.
func (w *walker) keyOf(path string, e *session.Entry, old tracked) (key blobKey, err error) {
	key.name, key.stat = strconv.FormatUint(uint64(e.ID), 10), statcache.NewFingerprint(uint64(e.ID), e.Size, e.Mtime, e.Ctime)
	if e.Pristine {
		// Clean files share their times, and a power loss can give a node's id to another.
		key.name += " " + e.Content.OID.String()
	}
	if key.converts, err = w.attributes.Converts(path); err != nil || !key.converts {
		return key, err
	}
	if old.Mode.IsRegular() {
		key.indexed = old.OID
	}
	rules, err := w.rules.digest(path)
	settings := w.attributes.Settings()
	key.name += fmt.Sprintf(" %x %x %x %s", settings.Git().Release, settings.Digest(), rules, key.indexed)
	return key, err
}

// knownBlob returns a file's blob if that takes no reading, and otherwise zero.
func (w *walker) knownBlob(path string, e *session.Entry, key blobKey) (gitodb.OID, error) {
	if seen, ok := w.Staged.blobs[path]; ok && sameFile(seen.stat, StatOf(e.Attr)) {
		return seen.blob, nil
	}
	blob, err := gitodb.OIDFromBytes(w.BlobIDs.Get(key.name, key.stat))
	if err == nil && !blob.IsZero() && (w.writeMode == gitodb.HashOnly || w.Repo.Has(blob)) {
		return blob, nil
	}
	// A clean file that came out of a submodule has its blob in another repository, and
	// one in a submodule has its place in another.
	if !e.Pristine || key.converts || w.within != nil || !w.Repo.Has(e.Content.OID) {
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
func (w *walker) wasConverted(from gitodb.TreePath) (bool, error) {
	attributes := w.checkouts[from.Root]
	if attributes == nil {
		attributes = w.Repo.CheckoutAttributes(from.Root)
		w.checkouts[from.Root] = attributes
	}
	return attributes.Converts(from.Path)
}

// readFiles hashes, in one batch, the files whose blobs are not known.
func (w *walker) readFiles() error {
	if len(w.unread) == 0 {
		return nil
	}
	files := make([]gitfilter.WorkFile, len(w.unread))
	for i, file := range w.unread {
		files[i] = file.WorkFile
	}
	blobs, err := w.Repo.Clean(w.ctx, w.attributes, files, w.writeMode)
	if err != nil {
		return err
	}
	for i, file := range w.unread {
		if file.node.OID = blobs[i]; !file.racy {
			w.BlobIDs.Put(file.key.name, file.key.stat, blobs[i].Bytes())
		}
	}
	return nil
}
