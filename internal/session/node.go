package session

import (
	"sync/atomic"
	"syscall"

	"vibefs/internal/gitodb"
	"vibefs/internal/session/internal/disk"
	"vibefs/internal/store"
)

// Backing says where a node's content is. The numbers are stored.
type Backing uint8

const (
	// None is for nodes with no content outside the journal: directories and symbolic
	// links made in the session, and special files.
	None Backing = iota
	// Git is a blob or a tree, as a checkout would have it.
	Git
	// Disk is a backing file, in the session directory or the overflow area.
	Disk
	// Stored is an object of the content-addressed store.
	Stored
	// Loose is a file elsewhere on this machine, which is read in place.
	Loose
	// GitLink is the .git file of the root directory or of a submodule, served from
	// Config.GitLink.
	GitLink
)

// storedSubmoduleLink is the number that is stored for the GitLink of a submodule.
const storedSubmoduleLink = GitLink + 1

// flags are a node's status bits. Their values are stored.
type flags uint8

const (
	// idsAssigned marks a directory whose listing's entries have their ids.
	idsAssigned flags = 1 << iota
	// visited marks a directory that was searched or read in this session. It implies
	// idsAssigned. Only the entries of such directories get metastore rows.
	visited
	// touched marks a node whose content, attributes or names changed since spawn.
	touched
	// subtreeTouched marks a directory with a change at any depth below it.
	subtreeTouched
	// volatile marks a node that Git ignores, along with all below it.
	volatile
	// leased marks an orphan that is kept for a while, whatever Release says. See leases.
	leased
	// linkChecked marks a directory that has been given its .git file, if it is a submodule.
	linkChecked
)

// state is the part of a node that the journal records. Times are in nanoseconds
// since 1970.
type state struct {
	id                  ID
	mode, uid, gid      uint32
	flags               flags
	rdev                uint64
	atime, mtime, ctime int64
	content

	// cleanTime is the atime, mtime and ctime of the clean nodes below a directory:
	// the time of the spawn, restore or rebase that created the directory.
	cleanTime int64

	// These are set once a directory has idsAssigned.
	firstID    ID     // the id of the listing's entry 0
	count      int    // the number of entries in the listing
	subdirs    int    // the number of subdirectories now, for the link count
	nextCookie uint64 // the cookie of the next name that is added
}

// content is a node's backing. Each other field applies to the backings that its
// comment names.
type content struct {
	backing Backing
	place   gitodb.TreePath // Git; GitLink: the submodule, if it is one's
	gitDir  string          // GitLink: a submodule's Git directory, from the session's
	target  string          // None: the target of a symbolic link
	size    int64           // Stored, Loose; None: the length of target
	hash    store.Hash      // Stored; Disk: the hash of the file as stat describes it, or zero
	loose   *store.Loose    // Loose
	// backingEntry is, for Disk, the one of the file's hard links at whose path the
	// backing file is. It is zero if that file is in the overflow area.
	backingEntry entryKey
	stat         disk.StatData // Disk: the backing file when the FS last looked at it
}

// entryKey identifies a directory entry by the directory's id, so it can be stored,
// or used with no lock held.
type entryKey struct {
	dir  ID
	name string
}

// link is one name of a node.
type link struct {
	dir  *node
	name string
}

func (l link) key() entryKey { return entryKey{l.dir.id, l.name} }

// node is an inode in memory. FS.mu guards it, except for the atomic fields.
type node struct {
	state
	links   []link
	overlay *overlay // of a directory

	// parentListing is set only on a virtual node: a clean one that is not in
	// tree.nodes, and is built from this listing for the length of one call.
	parentListing *gitodb.Listing

	lastWrite   int64  // when the last write ended
	writeCount  uint32 // tells whether a write came while the file was being hashed
	editing     bool   // the node is in the running tx's edited list
	statPending bool   // stat is newer than the journal's copy

	// fileVersion counts changes to the backing file. syncedVersion is its value as of
	// the last successful fsync.
	fileVersion   uint32
	syncedVersion atomic.Uint32

	lastUse atomic.Int64 // of a leased node
}

func (n *state) has(f flags) bool { return n.flags&f != 0 }
func (n *state) kind() uint32     { return n.mode & syscall.S_IFMT }
func (n *state) isDir() bool      { return n.kind() == syscall.S_IFDIR }
func (n *state) isRegular() bool  { return n.kind() == syscall.S_IFREG }

// virtual reports whether the node is a temporary one, built from a listing.
func (n *node) virtual() bool { return n.parentListing != nil }

// orphaned reports whether the node has lost its last name. It may still be open.
func (n *node) orphaned() bool { return len(n.links) == 0 && n.id != Root }

// pristine reports whether the content is exactly what Git has at n.place.
func (n *state) pristine() bool { return n.backing == Git && !n.has(subtreeTouched) }

// path returns the first of a node's paths: "" for the root and for an orphan.
func (n *node) path() string {
	if len(n.links) == 0 {
		return ""
	}
	return n.links[0].path()
}

func (l link) path() string {
	length := len(l.name)
	for dir := l.dir; len(dir.links) > 0; dir = dir.links[0].dir {
		length += 1 + len(dir.links[0].name)
	}
	path := make([]byte, length)
	for {
		length -= copy(path[length-len(l.name):], l.name)
		if length == 0 {
			return string(path)
		}
		length--
		path[length] = '/'
		l = l.dir.links[0]
	}
}

// contains reports whether the directory other is n or lies below it.
func (n *node) contains(other *node) bool {
	for other != n && len(other.links) > 0 {
		other = other.links[0].dir
	}
	return other == n
}

func join(dir, name string) string {
	if dir == "" {
		return name
	}
	return dir + "/" + name
}
