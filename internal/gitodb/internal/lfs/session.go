package lfs

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
)

// SessionDir is the name of a session's LFS storage in its Git directory, which is all
// that a sandbox lets it write. The storage has:
//
//	objects/XX   256 links to data, which hide the objects from prune
//	data/YY/OID  a file that Git LFS has written, or else a link into pool
//	pool         a link to the pool's objects
//
// The links to objects are symbolic, since through a hard one a sandbox could write to
// the repository's own copy.
const SessionDir = "lfs"

// A Session is the open LFS storage of one session. An agent can write there, so it is
// reached only through root.
type Session struct {
	pool *Pool
	root *os.Root
}

// OpenSession makes or mends the storage in a session's Git directory. The pool must be prepared.
func (p *Pool) OpenSession(gitDir string) (*Session, error) {
	p.arranging.Lock()
	defer p.arranging.Unlock()
	top, err := os.OpenRoot(gitDir)
	if err != nil {
		return nil, err
	}
	defer top.Close()
	if info, err := top.Lstat(SessionDir); err == nil && !info.IsDir() {
		if err := top.Remove(SessionDir); err != nil {
			return nil, err
		}
	}
	if err := errors.Join(top.MkdirAll(SessionDir+"/objects", 0o777), top.MkdirAll(SessionDir+"/data", 0o777)); err != nil {
		return nil, err
	}
	root, err := top.OpenRoot(SessionDir)
	if err != nil {
		return nil, err
	}
	s := &Session{p, root}
	target, err := filepath.Rel(filepath.Join(gitDir, SessionDir), p.data())
	if err == nil {
		err = errors.Join(s.hideObjects(), s.setLink("pool", target))
	}
	if err != nil {
		return nil, errors.Join(err, root.Close())
	}
	return s, nil
}

// Close releases the directory.
func (s *Session) Close() error { return s.root.Close() }

func (s *Session) setLink(name, target string) error {
	if old, _ := s.root.Readlink(name); old == target {
		return nil
	}
	return errors.Join(s.root.RemoveAll(name), s.root.Symlink(target, name))
}

// hideObjects takes along any directory that Git LFS made before there were links.
func (s *Session) hideObjects() error {
	present := map[string]fs.FileMode{}
	for _, entry := range s.list("objects") {
		present[entry.Name()] = entry.Type()
	}
	var made string
	for i := range 256 {
		name := fmt.Sprintf("objects/%02x", i)
		kind, found := present[path.Base(name)]
		if kind == fs.ModeSymlink {
			continue
		}
		if found {
			if err := s.root.Rename(name, "data/"+rand.Text()); err != nil {
				return err
			}
		}
		if made == "" || s.root.Link(made, name) != nil { // One inode does for them all.
			if err := s.root.Symlink("../data", name); err != nil {
				return err
			}
			made = name
		}
	}
	return nil
}

// list returns nothing for what is not a directory that can be read.
func (s *Session) list(dir string) []fs.DirEntry {
	file, err := s.openDir(dir)
	if err != nil {
		return nil
	}
	defer file.Close()
	entries, _ := file.ReadDir(-1)
	return entries
}

func (s *Session) openDir(dir string) (*os.File, error) {
	return s.root.OpenFile(dir, os.O_RDONLY|syscall.O_DIRECTORY, 0)
}

// LinkAll links to every object of the pool. Git LFS would find most by itself, beside
// an alternate, but its push and fsck do not look there.
func (s *Session) LinkAll(ctx context.Context) error {
	var oids []string
	err := eachName(ctx, s.pool.data(), nil, func(file fs.DirEntry) error {
		oids = append(oids, file.Name())
		return nil
	})
	return errors.Join(err, s.Link(ctx, oids))
}

// Link links to those of some objects that the pool has.
func (s *Session) Link(ctx context.Context, oids []string) error {
	leaves := map[string][]string{}
	for _, oid := range oids {
		leaves[leafOf(oid)] = append(leaves[leafOf(oid)], oid)
	}
	for leaf, oids := range leaves {
		err := s.inLeaf(leaf, func(dir int) error {
			for _, oid := range oids {
				if err := s.link(oid, dir, oid); err != nil && !errors.Is(err, fs.ErrExist) {
					return err
				}
			}
			return ctx.Err()
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func leafOf(oid string) string { return "data/" + oid[2:4] }

func (s *Session) inLeaf(leaf string, use func(dir int) error) error {
	if err := s.root.MkdirAll(leaf, 0o777); err != nil {
		return err
	}
	dir, err := s.openDir(leaf)
	if err != nil {
		return err
	}
	defer dir.Close()
	return use(int(dir.Fd()))
}

// link gives a name in a leaf to the link to an object, if the pool has that. A link this
// long takes a block of the disk, so all sessions share one, which the pool keeps.
func (s *Session) link(oid string, dir int, name string) error {
	shared, target := filepath.Join(s.pool.links(), oid), objectPath("../../pool", oid)
	err := unix.Linkat(unix.AT_FDCWD, shared, dir, name, 0)
	if err == nil || errors.Is(err, fs.ErrExist) {
		return err
	}
	if !fsutil.Exists(objectPath(s.pool.data(), oid)) {
		return nil
	}
	if os.MkdirAll(s.pool.links(), 0o700) == nil && os.Symlink(target, shared) == nil && unix.Linkat(unix.AT_FDCWD, shared, dir, name, 0) == nil {
		return nil
	}
	return unix.Symlinkat(target, dir, name)
}

// Collect durably moves to the pool the objects that Git LFS has written. It leaves any
// whose content is not what its name says.
func (s *Session) Collect(ctx context.Context) error { return s.collect(ctx, "data") }

func (s *Session) collect(ctx context.Context, dir string) error {
	for _, entry := range s.list(dir) {
		var err error
		switch name := dir + "/" + entry.Name(); {
		case entry.IsDir():
			err = s.collect(ctx, name)
		case entry.Type().IsRegular() && isOID(entry.Name()):
			err = s.collectFile(name, entry.Name())
		}
		if err := errors.Join(err, ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

func (s *Session) collectFile(name, oid string) error {
	file, info, err := fsutil.OpenRegularIn(s.root, name)
	if err != nil {
		return nil // Another Collect has put a link there.
	}
	defer file.Close()
	if sound, err := s.pool.take(oid, file, info); err != nil || !sound {
		return err
	}
	err = s.inLeaf(leafOf(oid), func(dir int) error {
		temp := rand.Text()
		defer func() { _ = unix.Unlinkat(dir, temp, 0) }() // A rename of one link over its twin leaves both.
		return errors.Join(s.link(oid, dir, temp), unix.Renameat(dir, temp, dir, oid))
	})
	if err != nil || path.Dir(name) == leafOf(oid) {
		return err
	}
	return fsutil.IgnoreNotExist(s.root.Remove(name))
}

// take copies an object to the pool, unless that has it, and reports whether it then does.
// The copy is what is checked, because an agent can still write to the original.
func (p *Pool) take(oid string, file *os.File, info fs.FileInfo) (sound bool, err error) {
	to := objectPath(p.data(), oid)
	if pooled, err := os.Stat(to); err == nil && (os.SameFile(pooled, info) || hasHash(to, oid)) {
		return true, nil
	}
	if err := errors.Join(os.MkdirAll(p.tmp(), 0o700), os.MkdirAll(filepath.Dir(to), 0o777)); err != nil {
		return false, err
	}
	name := filepath.Join(p.tmp(), rand.Text())
	temp, err := durable.CreateNamedTemp(durable.OS, name, 0o644)
	if err != nil {
		return false, err
	}
	defer temp.Discard()
	_, err = temp.ReadFrom(file)
	if err := errors.Join(err, temp.Sync(), temp.Close()); err != nil || !hasHash(name, oid) {
		return false, err
	}
	if err := temp.Commit(to); err != nil {
		return false, err
	}
	return true, durable.SyncDir(filepath.Dir(filepath.Dir(to)))
}

func hasHash(path, oid string) bool {
	file, _, err := fsutil.OpenRegular(path)
	if err != nil {
		return false
	}
	defer file.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	return err == nil && hex.EncodeToString(hash.Sum(nil)) == oid
}
