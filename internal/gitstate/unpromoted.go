package gitstate

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"vibefs/internal/advice"
	"vibefs/internal/english"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/gitstate/stage"
)

// Unpromoted names each thing that would be lost with the session, and says in further
// lines how to keep it. Following that advice, in order, leaves nothing to lose. Ignored
// files do not count.
//
// otherMounts are the mount points of other sessions, where it must not look.
func (s *State) Unpromoted(ctx context.Context, otherMounts ...string) ([]string, error) {
	a, err := s.newAudit(ctx)
	if err != nil {
		return nil, err
	}
	w := a.tree
	lacking, err := s.lackingRoots(ctx, a.history, a.roots, a.given)
	if err != nil {
		return nil, err
	}
	worktrees, err := s.addedWorktrees(otherMounts)
	if err != nil {
		return nil, err
	}
	apart := a.commitsApart(ctx, lacking)
	modules, err := a.submoduleWork(ctx)
	if err != nil {
		return nil, err
	}
	apart = slices.Concat(apart, modules.apart, a.worktreeWork(ctx, worktrees))
	promotable, err := a.promotable(ctx, lacking, worktrees, modules.promotable)
	if err != nil {
		return nil, err
	}
	if len(promotable) > 0 {
		promotable[len(promotable)-1] += "\n" + a.promoteAdvice(ctx, w, modules)
	}
	return append(apart, promotable...), a.err
}

// promotable names the work that a promote keeps, after what has to be done first.
func (a *audit) promotable(ctx context.Context, lacking []gitdir.Root, worktrees []addedWorktree, inSubmodules []string) ([]string, error) {
	w := a.tree
	staged, err := a.onlyStaged(ctx)
	if err != nil {
		return nil, err
	}
	unconfirmed, err := w.unconfirmedIgnored(ctx)
	if err != nil {
		return nil, err
	}
	work := slices.Concat(a.omitted(worktrees), w.Rejected, unconfirmed, inSubmodules)
	var commits []string
	if i := slices.IndexFunc(lacking, isOwnHead); i >= 0 {
		commits = append(commits, describeRoot(lacking[i]))
	}
	inTheWay := slices.ContainsFunc(lacking, isOwnStopped) || len(work)+len(staged)+len(w.changes)+len(commits) > 0
	stopped, inIndex := a.obstacles(inTheWay, staged)
	if work = slices.Concat(stopped, work, inIndex, commits); len(w.changes) > 0 {
		work = append(work, describeEdits(w.changes, ""))
	}
	return work, nil
}

// obstacles names what must be dealt with before a promote, if that is needed: a command
// that has stopped, and what only the index has.
func (a *audit) obstacles(inTheWay bool, staged []stage.Change) (stopped, work []string) {
	w, command := a.tree, a.state.dir.InProgress()
	// The patches of a git am are in no commit yet.
	if inTheWay = inTheWay || command == "am"; command != "" && inTheWay {
		stopped = append(stopped, a.stoppedWork(command))
	}
	if len(w.staged.Unmerged) > 0 && inTheWay {
		// Adding any other path would replace a version that only the index has.
		work = append(work, fmt.Sprintf("unmerged paths: %s\nresolve them, and run `%s`",
			english.QuotedList(w.staged.Unmerged), a.gitAtTop("--literal-pathspecs add -- "+shellWords(w.staged.Unmerged))))
	}
	if len(staged) > 0 {
		work = append(work, fmt.Sprintf("edits that only Git's index still has: %s\ncommit them with `%s`",
			english.QuotedList(changedPaths(staged)), a.git("commit --no-verify -m 'Keep staged edits'")))
	}
	return stopped, work
}

func shellWords(words []string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = advice.ShellWord(word)
	}
	return strings.Join(quoted, " ")
}

func changedPaths(changes []stage.Change) []string {
	paths := make([]string, len(changes))
	for i, change := range changes {
		paths[i] = change.Path
	}
	return paths
}

// stoppedWork advises the way out that leaves HEAD, the index and the files as they are.
// An abort would discard all that was done since the command began.
func (a *audit) stoppedWork(command string) string {
	quit := command + " --quit"
	if command == "bisect" {
		quit = "bisect reset HEAD"
	}
	return fmt.Sprintf("a git %s that has stopped half-way\nfinish it, or end it where it stands with `%s`", command, a.git(quit))
}

// onlyStaged returns the staged content that neither the files nor any commit has.
func (a *audit) onlyStaged(ctx context.Context) ([]stage.Change, error) {
	s, w := a.state, a.tree
	notCommitted, err := w.staged.NotIn(s.repo, w.headTree)
	if err != nil || len(notCommitted) == 0 {
		return nil, err
	}
	ix, _, err := s.readIndex()
	if err != nil {
		return nil, err
	}
	changes, err := stagedOnly(ix, notCommitted, w.Result)
	return a.lostChanges(ctx, a.history.With(rootIDs(a.roots)...), w.head, changes), err
}

// stagedOnly returns the index's versions of those paths whose files differ from them.
func stagedOnly(ix *index.Index, paths []string, files *stage.Result) (changes []stage.Change, err error) {
	for _, path := range paths {
		file, lookupErr := files.Lookup(path)
		if e := index.Find(ix.Entries, path); e != nil && e.OID != file.OID {
			change := stage.Change{Path: path}
			change.To.Mode, change.To.OID = e.Mode, e.OID
			changes = append(changes, change)
		}
		err = errors.Join(err, lookupErr)
	}
	return changes, err
}

// omitted names what a promote leaves out.
func (a *audit) omitted(worktrees []addedWorktree) (work []string) {
	for _, clone := range a.tree.NestedRepos {
		switch {
		case clone == "":
			work = append(work, fmt.Sprintf("the session's .git was replaced by a repository whose commits are not promoted\nmove it out with `%s`",
				a.atTop("mv .git "+a.freePath("git"))))
		case !slices.ContainsFunc(worktrees, func(t addedWorktree) bool { return t.inSession == clone }):
			work = append(work, fmt.Sprintf("%q is a Git repository of its own, whose history and edits are not promoted\n%s", clone, a.moveOut(clone)))
		}
	}
	for _, edit := range a.tree.InSubmodules {
		if !edit.Committable {
			work = append(work, describeEdit(edit)+"\n"+a.moveOut(edit.Submodule))
		}
	}
	for _, path := range a.tree.AssumedUnchanged {
		owner := advisor{state: a.state}
		a.tree.EachSubmodule(func(dir string, _ *stage.Submodule) {
			if owner.dir == "" && strings.HasPrefix(path, dir+"/") {
				owner.dir = dir
			}
		})
		unmark := func(mark string) string {
			return owner.gitAtTop("update-index --no-" + mark + " -- " + advice.ShellWord(strings.TrimPrefix(path, owner.dir+"/")))
		}
		work = append(work, fmt.Sprintf("%q is not promoted, because it is marked assume-unchanged or skip-worktree\nclear the mark with `%s && %s`",
			path, unmark("assume-unchanged"), unmark("skip-worktree")))
	}
	return work
}
