// Package lifecycle keeps the sessions of one repository on disk. It knows
// nothing of processes, sockets or mounts.
//
// A session has three parts: its files (package session), its private Git
// directory (package gitstate), and a small [Record] that this package owns.
// Records are all read at the start. The other two parts are opened when they
// are first needed, so that a thousand idle sessions cost little, and so that
// one that is damaged fails alone.
//
// An operation that changes several parts cannot be atomic. It is first planned,
// with no visible effect. The plan then enters a durable queue, is carried out
// by steps that can all be repeated, and leaves the queue. [Open] finishes
// whatever it finds there; a session that was still being made is rolled back.
// A session's operations run one at a time, and none starts before the previous
// one has left the queue. Only a push waits there beside them.
//
// Nothing that may be someone's work is deleted unasked. What cannot be
// understood is quarantined, and what a newer release wrote is not touched.
//
// # Parts
//
// A [Manager] orders the operations, and leaves each other job to a package that
// knows nothing of it:
//
//   - queue: the durable queue, and retrying pushes
//   - snapshot: the records of saved states, and what those refer to
//   - check: check, scrub and gc
//   - relocate: the paths in a session that was forked, copied or moved
//   - salvage: opening a session whose journal is lost
//   - include: files from the user's checkout, and loose files
//   - reserve: ports and mount points, which all of a user's repositories share
//   - artifacts: build directories on local disk
//   - refs: the base of a session, and the refs that promote writes
//   - edit: durable changes to a session's files, for the parts above
//
// # Locks
//
// One table has all the locks of a session id. They are taken in this order:
//
//  1. service: [Manager.LockService], to change how the session is served
//  2. users: [Manager.LockShared] to work on it, [Manager.LockExclusive] to delete it
//  3. operation, through each operation
//  4. Manager.creating, which all sessions share
//  5. opening, to open or close the session
//  6. recording, to replace its record
//  7. table.mu
//
// The caller takes the first two, and this package the rest. A hold on the store
// comes before opening, which a collection needs.
package lifecycle
