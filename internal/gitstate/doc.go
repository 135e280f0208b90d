// Package gitstate makes a session's files a Git working tree.
//
// A [State] adds what Git needs beside the files: a private Git directory with a
// HEAD, an index and refs (package gitdir), so that stock Git works in the mount,
// and the answers of the fsmonitor hook, so that it does not stat every file. On
// the same state it builds what VibeFS itself does with Git: status, diff, promote,
// push and rebase. It reaches the files only through the [Files] interface.
//
// All of those start from one question, which package stage answers: what tree
// would `git add --all` make? So they agree with Git, whatever an agent did there.
//
// # Plans
//
// Promote and rebase change several things that cannot be changed atomically
// together, so each has two phases. Planning does all that can fail for a reason
// of the user's, and has no effect but new objects. The plan can be stored as
// JSON. Finishing it is idempotent, so the caller can queue a plan and finish it
// after a crash. If finishing is refused, the plan is void and no work was lost.
//
// # Trust
//
// An agent can write anything in the private Git directory. What must hold
// regardless, such as the base and the open conflicts, is in a record beside the
// session's journal. Git is run only with the repository's config and hooks.
package gitstate
