// Package gitstate makes a session a Git work tree.
//
// A session is only files. A [State] adds what Git needs beside them: a private
// Git directory with a HEAD, an index and refs (package gitdir), so that stock
// Git works in the mount, and the answers of the fsmonitor hook, so that it does
// not look at every file. On the same state it builds what VibeFS itself does
// with Git: status, diff, promote, push and rebase.
//
// All of those start from one question, which package stage answers: what tree
// would `git add --all` make? So they agree with Git, whatever an agent did there.
//
// # Plans
//
// Promote and rebase change several things that no one step can change together.
// Each is therefore made in two parts. The plan does all that can fail for a
// reason of the user's, and has no effect but new objects. It can be stored as
// JSON. Finishing it is safe to repeat, so that the caller can queue a plan and
// finish it after a crash. If finishing is refused, the plan is void and no work
// was lost.
//
// # Trust
//
// The private Git directory is the agent's. What must hold whatever it writes
// there, such as the base and the open conflicts, is in a record beside the
// session's log. Git is run only with the repository's config and hooks.
package gitstate
