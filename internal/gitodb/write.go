package gitodb

import (
	"bytes"
	"context"
	"errors"
	"io"
	"strings"

	"github.com/go-git/go-git/v5/plumbing"
)

var errNoPrivateDirectory = errors.New("objects can be written only through a session's view of the repository")

// WriteBlob stores a blob, as it is, in the view's private directory. Nothing
// written there is synced; [Repo.CopyToRepository] makes it durable.
func (r *Repo) WriteBlob(data []byte) (OID, error) { return r.write(plumbing.BlobObject, data) }

// WriteTree stores a tree. The entries may come in any order.
func (r *Repo) WriteTree(entries []Entry) (OID, error) {
	return r.write(plumbing.TreeObject, encodeTree(entries))
}

// RawCommit returns the text of a commit, which the caller must not change.
func (r *Repo) RawCommit(id OID) ([]byte, error) { return r.read(id, plumbing.CommitObject) }

// WriteRawCommit stores the text of a commit.
func (r *Repo) WriteRawCommit(data []byte) (OID, error) {
	if _, err := decodeCommit(data); err != nil {
		return OID{}, err
	}
	return r.write(plumbing.CommitObject, data)
}

// WriteCommit stores a commit by the user, signed if commit.gpgSign says so.
// env holds further variables for Git, as NAME=value.
func (r *Repo) WriteCommit(ctx context.Context, tree OID, parents []OID, message string, env ...string) (OID, error) {
	if r.private == nil {
		return OID{}, errNoPrivateDirectory
	}
	config, err := r.Config(ctx)
	if err != nil {
		return OID{}, err
	}
	sign, err := config.Bool("commit.gpgSign", false)
	if err != nil {
		return OID{}, err
	}
	args := []string{"commit-tree", tree.String()}
	for _, parent := range parents {
		args = append(args, "-p", parent.String())
	}
	if sign { // commit-tree does not read the setting
		args = append(args, "-S")
	}
	input := strings.NewReader(strings.TrimSuffix(message, "\n") + "\n")
	name, err := r.Git(ctx, args...).Dir(r.CommandDir()).Env(env...).Stdin(input).Text()
	if err != nil {
		return OID{}, err
	}
	return ParseOID(name)
}

func (r *Repo) write(kind plumbing.ObjectType, data []byte) (OID, error) {
	return r.writeIfAbsent(r.format.Hash(kind, data), kind, int64(len(data)), bytes.NewReader(data))
}

// writeIfAbsent writes an object unless the pool or the private directory has it. A copy
// in the repository does not count: the session's Git cannot see that, and the user's gc
// may delete it.
func (r *Repo) writeIfAbsent(id OID, kind plumbing.ObjectType, size int64, content io.Reader) (OID, error) {
	if r.private == nil {
		return OID{}, errNoPrivateDirectory
	}
	if r.storeOf(r.pool.Directory, r.private).Has(id) {
		return id, nil
	}
	if r.Sandboxed() {
		return r.writeSandboxed(kind, size, content)
	}
	return r.private.Write(kind, size, content)
}
