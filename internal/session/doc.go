// Package session is the copy-on-write file system behind every mount.
//
// # The model
//
// An [FS] starts as a Git tree, and stores only how it differs from that tree. It
// is addressed by node id and name, as FUSE and NFS are, and never knows which of
// them is calling.
//
// A node is clean while it is as Git has it, and then costs only its id. The
// first lookup in a directory gives the entries of its Git listing consecutive
// ids, so an id leads back to the directory and to a position in the listing,
// which all sessions share. A call that needs a clean node builds a temporary
// one, called virtual. A node is materialized, which means kept in memory and in
// the journal, when it changes or is a directory that gets visited.
//
// A directory is an overlay of changed names on its listing. An overlay entry
// with no node is a whiteout: it hides the listing's entry of that name.
//
// A file's content has one [Backing]. The first write copies it up into a backing
// file, at the file's own path in the session directory. From then on the
// backing file holds the content, size and mtime. All other metadata is in the
// journal. The rows in the metastore are derived from those two, and are written
// in the background.
//
// # Transactions
//
// Every change of metadata is a transaction, a tx. It alters the tree in memory,
// appends one frame to the journal, and then runs the disk steps that the frame
// lists. If the append or a step fails, all three are rolled back.
//
// If the process dies, [Open] replays the journal and finishes the steps of its
// last frame. [FS.Scan] then reconciles whatever else the journal and the session
// directory disagree on, be it from a power loss or from another program.
//
// # Layering
//
// A session can hand its directory to the kernel, as the upper layer of an overlayfs on a
// [Layer]. It is then layered: the overlay is the truth, and a fold brings the tree up to date
// with it. Each upper file is a backing file where it lies. Clients can only read. Apply and
// Restore change the tree as usual, and then have an [Overlay] write the same.
//
// # Errors
//
// Inside the package, a bare syscall.Errno is the answer to the caller, such as
// ENOENT for a name that is not there. A failure of the disk, Git or the store is
// always wrapped, so that its errno is never mistaken for such an answer.
//
// # Locks
//
// The order is FS.folding, FS.writing, FS.copying, rowWriter.flushing, FS.mu. FS.mu is
// released while content is read or written, while Git is waited for, and while
// a [Cache] is called.
package session
