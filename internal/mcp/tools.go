package mcp

// addTools lists every tool.
func (s *server) addTools() {
	add(s, status, tool{name: "status", effect: reads,
		use: "List a session's uncommitted changes, unpromoted commits and open conflicts. Use it before promote or merge."})
	add(s, diff, tool{name: "diff", effect: reads,
		use: "Show a session's changes as a patch, a page at a time. Use it to review or compare work; start with stat if it may be large."})
	add(s, log, tool{name: "log", effect: reads,
		use: "List the commits made in a session since its base, newest first. Use it to see what was done there."})
	add(s, snapshot, tool{name: "snapshot", effect: adds,
		use: "Save a session's whole state, ignored files and Git's state included, or list its snapshots. Use it before a risky step."})
	add(s, restore, tool{name: "restore", effect: destroys,
		use: "Return a session to a snapshot, in place. Use it to undo a step. What it replaces is saved as the snapshot named in undo."})
	add(s, rebase, tool{name: "rebase", effect: destroys,
		use: "Move a session's commits and edits onto a newer commit. Use it when the session is behind. Conflicts stay in its files, for you to resolve."})
	if s.sandboxed {
		return
	}
	add(s, spawn, tool{name: "spawn", effect: adds,
		use: "Make a session from a commit. Use it to start a task in a checkout of its own, at mount_point."})
	add(s, fork, tool{name: "fork", effect: adds,
		use: "Copy a session with its edits, dependencies and build. Use it to try several approaches from one warm start, and build in the fork with exec."})
	add(s, list, tool{name: "list", effect: reads,
		use: "List the sessions, with the path, branch and state of each. Use it to find an id, or to see who is at work."})
	add(s, conflicts, tool{name: "conflicts", effect: reads,
		use: "Find the paths at which sessions collide with each other or with the repository. Use it before merging several."})
	add(s, execute, tool{name: "exec", effect: destroys, openWorld: true,
		use: "Run a shell line at the top of a session, with no input. Use it to build, test or edit there. Long output keeps its head and tail."})
	add(s, promote, tool{name: "promote", effect: adds, openWorld: true,
		use: "Commit a session's work to refs/vibes/ID, and to its branch if it has one. Use it to keep work without merging it."})
	add(s, merge, tool{name: "merge", effect: destroys,
		use: "Promote sessions, rebase and check them, fast-forward a branch to each, and close them. Use it to land finished work. One that fails stays as it was."})
	add(s, closeSession, tool{name: "close", effect: destroys,
		use: "Delete a session, with its snapshots and ignored files. Use it when you are done. It refuses to lose work: set promote to keep that at refs/vibes/ID."})
}
