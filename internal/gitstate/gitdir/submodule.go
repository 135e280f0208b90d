package gitdir

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/reftable"
	"vibefs/internal/packedrefs"
)

// inside parts the path of a private Git directory from that of one in it.
const inside = "/./"

// Submodule returns the Git directory of a submodule, given its path from d. No link leads
// its methods out of d.
func (d Dir) Submodule(name string) Dir { return d + inside + Dir(name) }

// Path returns the path of d in its usual form.
func (d Dir) Path() string { return filepath.Clean(string(d)) }

// givenFile lists the refs and the HEAD that VibeFS gave a submodule, as packed-refs would.
// Those are not the session's work.
const givenFile = "vibe.refs"

// A Clone is what the Git directory of a submodule starts with. From then on it is Git's,
// like one that `git submodule update` made.
type Clone struct {
	Head   gitodb.OID
	Refs   SharedRefs
	Config []byte
	// Alternates are the object directories to borrow from.
	Alternates []string
	// Others are further files, by name. Those without content are left out.
	Others map[string]File
}

// HasSubmodule reports whether d has the Git directory of a submodule at a path.
func (d Dir) HasSubmodule(name string) bool { return d.Has(name + "/HEAD") }

// InitSubmodule durably makes the Git directory of a submodule. It writes HEAD last, and can
// be repeated until that is there.
func (d Dir) InitSubmodule(name string, c Clone) error {
	if err := d.mkdir(name + "/refs"); err != nil {
		return err
	}
	files := maps.Clone(c.Others)
	files["config"], files[packedrefs.FileName] = File{Content: c.Config}, File{Content: c.Refs.Packed}
	files[givenFile] = File{Content: withHead(c.Refs.Packed, c.Head)}
	files[alternatesFile] = File{Content: []byte(strings.Join(c.Alternates, "\n") + "\n")}
	for ref, target := range c.Refs.Symbolic {
		files[ref] = File{Content: []byte("ref: " + target + "\n")}
	}
	module := d.Submodule(name)
	var writes errgroup.Group // Syncs that overlap share one flush of the disk.
	for name, file := range files {
		if len(file.Content) > 0 {
			writes.Go(func() error { return module.Replace(name, file) })
		}
	}
	if err := writes.Wait(); err != nil {
		return err
	}
	return durable.Do("submodule.write-head", func() error { return module.Replace("HEAD", File{Content: []byte(c.Head.String() + "\n")}) })
}

// ReadGiven returns the refs, HEAD among them, that VibeFS gave a submodule.
func ReadGiven(r Reader) (Refs, error) {
	packed, err := r.Read(givenFile)
	return packedrefs.Parse(packed), err
}

// SetGivenHead records that VibeFS checks a commit out in the submodule d.
func (d Dir) SetGivenHead(commit gitodb.OID) error {
	given, err := d.Read(givenFile)
	if err != nil {
		return err
	}
	return d.Replace(givenFile, File{Content: withHead(given, commit)})
}

// withHead adds a line, which counts in place of any earlier one for HEAD.
func withHead(given []byte, commit gitodb.OID) []byte {
	return fmt.Appendf(nil, "%s%s HEAD\n", given, commit)
}

// SetWorkTree points core.worktree of the submodule d, if it is set, at a directory.
func (d Dir) SetWorkTree(workTree string) error {
	unlock, err := d.Lock("config")
	if err != nil {
		return err
	}
	defer unlock()
	old, err := d.Read("config")
	config := ReplaceWorkTree(string(old), func(string) string { return workTree })
	if err != nil || config == string(old) {
		return err
	}
	return d.Replace("config", File{Content: []byte(config)})
}

// AddAlternate durably makes d borrow from an object directory, unless it does.
func (d Dir) AddAlternate(objects string) error {
	old, err := d.Read(alternatesFile)
	lines := strings.FieldsFunc(string(old), func(r rune) bool { return r == '\n' })
	if err != nil || slices.Contains(lines, objects) {
		return err
	}
	return d.Replace(alternatesFile, File{Content: []byte(strings.Join(append(lines, objects), "\n") + "\n")})
}

// A SubmoduleLock is a [HeadLock] in a Git directory that may keep its refs in tables.
type SubmoduleLock struct {
	*HeadLock
	tables bool
}

// LockSubmodule is [Dir.LockHead] for the Git directory of a submodule.
func (d Dir) LockSubmodule() (l SubmoduleLock, err error) {
	if l.tables = d.Has(reftable.ListFile); !l.tables {
		l.HeadLock, err = d.LockHead()
		return l, err
	}
	l.HeadLock = &HeadLock{Locks: d.NewLocks()}
	if err = l.Add("index", reftable.ListFile); err == nil {
		l.Head, err = ReadAnyHead(d.Read)
	}
	if err != nil {
		l.Unlock()
	}
	return l, err
}

// Move is [HeadLock.Move]. In tables, it writes no reflog.
func (l SubmoduleLock) Move(to gitodb.OID, reason string) error {
	if l.tables {
		return l.SetRef(l.Ref, to)
	}
	return l.HeadLock.Move(to, reason)
}

// Detach points HEAD itself at a commit, and leaves its branch where it is.
func (l SubmoduleLock) Detach(to gitodb.OID, reason string) error {
	l.Ref = "HEAD"
	return l.Move(to, reason)
}

// SetRef points a ref at a commit, whatever it pointed at.
func (l SubmoduleLock) SetRef(name string, to gitodb.OID) error {
	if !l.tables {
		return l.dir.Replace(name, File{Content: []byte(to.String() + "\n")})
	}
	stack, err := reftable.Read(l.dir.Read)
	if stack == nil {
		return errors.Join(err, ErrNoHead)
	}
	file, table, list := stack.Update(map[string]gitodb.OID{name: to})
	if err := l.dir.Replace(file, File{Content: table}); err != nil {
		return err
	}
	return l.dir.Replace(reftable.ListFile, File{Content: list})
}
