package session

import (
	"os"
	"slices"
	"syscall"

	"vibefs/internal/session/internal/disk"
	"vibefs/internal/store"
)

// detectRenames matches missing files with added ones, first by inode and then by
// hash. It returns the matched nodes by their new paths.
func (t *tx) detectRenames(diff *diskDiff) map[string]*node {
	renames := map[string]*node{}
	if len(diff.missing) == 0 {
		return renames
	}
	missing := missingFiles{byInode: map[uint64][]*node{}, bySize: map[int64][]*node{}, claimed: map[*node]bool{}}
	for _, n := range diff.missing {
		missing.byInode[n.stat.Inode] = append(missing.byInode[n.stat.Inode], n)
		if !n.hash.IsZero() && n.stat.Size > 0 {
			missing.bySize[n.stat.Size] = append(missing.bySize[n.stat.Size], n)
		}
	}
	for n, info := range diff.changed { // a file may have been moved over another
		if at := t.location(n); at.Area == disk.Files && missing.renamed(at.Path, info) != nil {
			delete(diff.changed, n)
			diff.missing, diff.added[at.Path] = append(diff.missing, n), info
		}
	}
	for _, match := range []func(string, disk.Info) *node{missing.renamed, missing.copied(t.disk)} {
		for path, info := range diff.added {
			if info.Type() != syscall.S_IFREG || renames[path] != nil {
				continue
			}
			if n := match(path, info); n != nil {
				renames[path], missing.claimed[n] = n, true
			}
		}
	}
	for path, n := range renames {
		if info := diff.added[path]; info.Size != n.stat.Size || (info.Inode == n.stat.Inode && info.Mtime != n.stat.Mtime) {
			clear(t.edit(n).hash[:])
		}
	}
	return renames
}

// missingFiles holds the candidates for the source of a rename.
type missingFiles struct {
	byInode map[uint64][]*node
	bySize  map[int64][]*node // those whose hash is known
	claimed map[*node]bool    // those already matched
}

// only returns the candidate that fits, unless several do or it is already claimed.
func (m missingFiles) only(candidates []*node, fits func(*node) bool) *node {
	fitting := slices.DeleteFunc(slices.Clone(candidates), func(n *node) bool { return !fits(n) })
	if len(fitting) != 1 || m.claimed[fitting[0]] {
		return nil
	}
	return fitting[0]
}

// renamed matches a file by inode. Disks reuse inode numbers, so its size and mtime
// must match too, or else its path must be another hard link of the node.
func (m missingFiles) renamed(path string, info disk.Info) *node {
	return m.only(m.byInode[info.Inode], func(n *node) bool {
		return (n.stat.Size == info.Size && n.stat.Mtime == info.Mtime) ||
			slices.ContainsFunc(n.links, func(l link) bool { return l.path() == path })
	})
}

// copied returns a function that matches a file by its hash.
func (m missingFiles) copied(d *disk.Disk) func(string, disk.Info) *node {
	return func(path string, info disk.Info) *node {
		if len(m.bySize[info.Size]) == 0 {
			return nil
		}
		var hash store.Hash
		err := d.WithFile(disk.Location{Area: disk.Files, Path: path}, os.O_RDONLY, func(file *os.File) (err error) {
			hash, err = store.Sum(file)
			return err
		})
		return m.only(m.bySize[info.Size], func(n *node) bool { return err == nil && n.hash == hash })
	}
}
