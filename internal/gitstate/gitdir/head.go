package gitdir

import (
	"errors"
	"fmt"
	"path"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/packedrefs"
)

// Head is what a Git directory has checked out.
type Head struct {
	// Ref is the file that names Commit: a branch, or HEAD if that is detached.
	Ref string
	// Commit is zero on a branch that has no commit yet.
	Commit gitodb.OID
}

// ErrNoHead means that a directory has no usable HEAD, and so is not Git's.
var ErrNoHead = errors.New("HEAD names neither a commit nor a branch")

// reftableHead is what Git leaves in the file HEAD when the real one is in a reftable.
const reftableHead = "refs/heads/.invalid"

// Head returns what d has checked out.
func (d Dir) Head() (Head, error) {
	head, err := ReadHead(d.Read)
	if err != nil {
		return Head{}, fmt.Errorf("%s: %w; write a commit's id to the file HEAD there", d, err)
	}
	if head.Ref == reftableHead {
		return Head{}, fmt.Errorf("%s keeps its refs in a reftable, and a session must have them in files; run `git refs migrate --ref-format=files` in it", d)
	}
	return head, nil
}

// ReadHead returns what a Git directory has checked out, given a way to read
// its files that yields nil for one that is missing.
func ReadHead(read func(name string) ([]byte, error)) (Head, error) {
	return follow("HEAD", read, func(name string) (gitodb.OID, error) {
		packed, err := read(packedrefs.FileName)
		return packedrefs.Find(packed, name), err
	})
}

// follow goes from a ref, through symbolic ones, to the one that names an object.
func follow(name string, read func(name string) ([]byte, error), packed func(name string) (gitodb.OID, error)) (Head, error) {
	const maxDepth = 5 // as in Git
	for range maxDepth {
		data, err := read(name)
		if err != nil {
			return Head{}, err
		}
		if data == nil && name != "HEAD" {
			commit, err := packed(name)
			return Head{name, commit}, err
		}
		text := strings.TrimSpace(string(data))
		if commit, err := gitodb.ParseOID(text); err == nil && !commit.IsZero() {
			return Head{name, commit}, nil
		}
		name = strings.TrimSpace(strings.TrimPrefix(text, "ref:"))
		if !strings.HasPrefix(name, "refs/") || path.Clean(name) != name {
			break
		}
	}
	return Head{}, ErrNoHead
}
