package gitdir

import (
	"errors"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
)

// A ReflogEntry is one move of a ref. Either id may be zero.
type ReflogEntry struct {
	Old, New gitodb.OID
	// Action is what its message says before the colon, such as "commit (amend)".
	Action string
	detail string
}

// Reflogs are the entries of each ref's log, oldest first, by the name of its file.
type Reflogs map[string][]ReflogEntry

// ReadReflogs returns all reflogs of a Git directory and of its worktrees.
func ReadReflogs(r Reader) (Reflogs, error) {
	names, err := r.List("logs")
	worktrees, listErr := Worktrees(r)
	if err := errors.Join(err, listErr); err != nil {
		return nil, err
	}
	for _, name := range worktrees {
		names = append(names, "worktrees/"+name+"/logs/HEAD")
	}
	logs := Reflogs{}
	for _, name := range names {
		if logs[name], err = readReflog(r, name); err != nil {
			return nil, err
		}
	}
	return logs, nil
}

func readReflog(r Reader, name string) (log []ReflogEntry, err error) {
	data, err := r.Read(name)
	for line := range strings.Lines(string(data)) {
		header, message, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "\t")
		if fields := strings.Fields(header); len(fields) >= 2 {
			action, detail, _ := strings.Cut(message, ": ")
			log = append(log, ReflogEntry{parseID(fields[0]), parseID(fields[1]), action, detail})
		}
	}
	return log, err
}

// Commits returns the set of all that the logs name.
func (logs Reflogs) Commits() map[gitodb.OID]bool {
	commits := map[gitodb.OID]bool{}
	for _, log := range logs {
		for _, entry := range log {
			commits[entry.Old], commits[entry.New] = true, true
		}
	}
	delete(commits, gitodb.OID{})
	return commits
}

// Made returns the commits that the logs show being made, rather than moved to.
func (logs Reflogs) Made() (commits []gitodb.OID) {
	for _, log := range logs {
		for _, entry := range log {
			if entry.makesCommit() {
				commits = append(commits, entry.New)
			}
		}
	}
	return commits
}

func (e ReflogEntry) makesCommit() bool {
	command, _, _ := strings.Cut(e.Action, " ")
	return slices.Contains([]string{"commit", "cherry-pick", "revert", "am"}, command) || e.Action == "vibe promote" ||
		slices.Contains([]string{"pick", "reword", "edit", "squash", "fixup", "continue"}, e.rebaseStep())
}

// rebaseStep returns the word in brackets of an entry such as "rebase (start)" or
// "pull --rebase (pick)", or "" if no rebase wrote it.
func (e ReflogEntry) rebaseStep() string {
	_, step, _ := strings.Cut(e.Action, " (")
	if !strings.HasPrefix(e.Action, "rebase") && !strings.HasPrefix(e.Action, "pull") {
		return ""
	}
	return strings.TrimSuffix(step, ")")
}

// Rewrites returns the commit that took the place of each one that was amended or rebased.
func (logs Reflogs) Rewrites() map[gitodb.OID]gitodb.OID {
	successors := map[gitodb.OID]gitodb.OID{}
	for name, log := range logs {
		if strings.HasPrefix(name, "logs/refs/remotes/") { // A pull writes there too.
			continue
		}
		for i, entry := range log {
			switch step := entry.rebaseStep(); {
			case entry.Old == entry.New:
			case step == "start":
				if end, ok := detachedRebaseEnd(log[i:]); ok && end != entry.Old {
					successors[entry.Old] = end
				}
			case step != "" || entry.Action == "commit (amend)" || entry.Action == "vibe rebase" || entry.Action == MergeAction:
				successors[entry.Old] = entry.New
			}
		}
	}
	delete(successors, gitodb.OID{})
	return successors
}

// detachedRebaseEnd returns the result of the rebase with which a HEAD's log begins. It
// reports false for the rebase of a branch: HEAD may have been anywhere before that, and
// the branch's own log says what was replaced.
func detachedRebaseEnd(log []ReflogEntry) (end gitodb.OID, ok bool) {
	end = log[0].New
	for _, entry := range log[1:] {
		switch step := entry.rebaseStep(); {
		case step == "finish" && strings.HasPrefix(entry.detail, "returning to refs/"), step == "abort":
			return end, false
		case step == "start" || entry.Action == "checkout" || entry.Action == "reset":
			return end, true
		}
		end = entry.New
	}
	return end, true
}
