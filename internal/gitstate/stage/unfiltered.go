package stage

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/session"
)

// gitCryptHeader starts each file that git-crypt has encrypted.
const gitCryptHeader = "\x00GITCRYPT\x00"

// withoutFilter deals with a changed file that must go through a filter which the repository's
// config lacks. Such a filter often encrypts, so storing the file as it is would publish a
// secret. It gives n the blob that the session's Git has staged, or else rejects the file.
// For any other file, it reports false.
func (w *walker) withoutFilter(path string, e *session.Entry, n *node, old tracked) (_ *node, done bool, err error) {
	filter, err := w.attributes.UndefinedFilter(path)
	isOwn, isGitCrypt := w.tree.RequiredFilters[filter], filter == "git-crypt" || strings.HasPrefix(filter, "git-crypt-")
	if err != nil || !isOwn && !isGitCrypt || isGitCrypt && w.startsWith(e, gitCryptHeader) {
		return nil, false, err
	}
	staged := cmp.Or(w.Staged.blobs[path], w.Staged.recent[path])
	switch isStaged := !staged.blob.IsZero() && sameFile(staged.stat, StatOf(e.Attr)); {
	case isStaged && (isOwn || w.isEncrypted(staged.blob)):
		n.OID = staged.blob
		return n, true, nil
	case isOwn:
		w.result.Rejected = append(w.result.Rejected, fmt.Sprintf("%q needs the filter %q, which only the session's config has; "+
			"`git add` the file in the session, or set the filter up in the repository", path, filter))
	case !isStaged && old.Mode.IsRegular() && !w.isEncrypted(old.OID): // It never was a secret.
		return nil, false, nil
	default:
		w.reject("%q would be committed in the clear, because the repository is locked; run `git-crypt unlock` there", path)
	}
	if old.OID.IsZero() {
		return nil, true, nil
	}
	return &node{Entry: old.Entry}, true, nil
}

func (w *walker) startsWith(e *session.Entry, prefix string) bool {
	start, _ := io.ReadAll(io.NewSectionReader(w.Files.Reader(e.ID), 0, int64(len(prefix)))) // A failure is a no.
	return string(start) == prefix
}

func (w *walker) isEncrypted(blob gitodb.OID) bool {
	content, err := w.Repo.Blob(blob)
	return err != nil || bytes.HasPrefix(content, []byte(gitCryptHeader))
}
