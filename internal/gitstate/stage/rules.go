package stage

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	"github.com/cespare/xxhash/v2"

	"vibefs/internal/gitfilter"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
)

// rules reads the .gitignore and .gitattributes files of a work tree, each once.
type rules struct {
	files Files
	// top is the work tree's prefix in the session.
	top string
	// sparse has the files that Git reads from repo while the work tree lacks them.
	sparse map[string]gitodb.OID
	repo   *gitodb.Repo

	contents map[string][]byte
	// digests has, by directory, a hash of the attribute files that bear on it.
	digests map[string]uint64
}

func newRules(files Files, top string) *rules {
	return &rules{files: files, top: top, contents: map[string][]byte{}, digests: map[string]uint64{}}
}

// rules returns those of the session's own work tree.
func (in Input) rules() *rules {
	r := newRules(in.Files, "")
	r.sparse, r.repo = in.Staged.sparseRules, in.Repo
	return r
}

// read is a [gitfilter.RuleSource].
func (r *rules) read(name string) ([]byte, error) {
	if content, ok := r.contents[name]; ok {
		return content, nil
	}
	content, err := readRules(r.files, r.top+name)
	if blob, ok := r.sparse[name]; ok && content == nil && err == nil {
		content, err = r.repo.Blob(blob)
	}
	if err == nil {
		r.contents[name] = content
	}
	return content, err
}

// readRules is [ReadFile], up to [gitfilter.MaxRulesSize].
func readRules(files Files, name string) (content []byte, err error) {
	e, err := files.Stat(name)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || err == nil && e.Mode&syscall.S_IFMT != syscall.S_IFREG {
		return nil, nil
	}
	var size int64
	if err == nil {
		size, err = sizeOf(files, &e)
	}
	if err == nil {
		content, err = gitdir.ReadAll(files.Reader(e.ID), min(size, gitfilter.MaxRulesSize))
	}
	if err != nil {
		return nil, fmt.Errorf("read %q: %w", name, err)
	}
	return content, nil
}

// digest hashes the name of a file and the attribute files that bear on it.
func (r *rules) digest(file string) (uint64, error) {
	above, err := r.dirDigest(parent(file))
	return xxhash.Sum64(fmt.Appendf(nil, "%x %s", above, file)), err
}

func (r *rules) dirDigest(dir string) (sum uint64, err error) {
	if known, ok := r.digests[dir]; ok {
		return known, nil
	}
	name := ".gitattributes"
	if dir != "" {
		if sum, err = r.dirDigest(parent(dir)); err != nil {
			return 0, err
		}
		name = dir + "/" + name
	}
	content, err := r.read(name)
	if err != nil {
		return 0, err
	}
	r.digests[dir] = xxhash.Sum64(fmt.Appendf(nil, "%x %x", sum, xxhash.Sum64(content)))
	return r.digests[dir], nil
}
