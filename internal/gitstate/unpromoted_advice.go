package gitstate

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"vibefs/internal/advice"
	"vibefs/internal/english"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/reach"
	"vibefs/internal/refusal"
)

// An advisor writes the commands that keep a session's work. They can be run from any
// directory, and none replaces a ref or a file, or takes a name that another does.
type advisor struct {
	state *State
	// For advice about a submodule, dir is its path. If state is the submodule's, outer
	// is the session's.
	outer *State
	dir   string
	// refs are the repository's, once they are needed, and those that advice has named.
	refs  gitdir.Refs
	paths map[string]bool
	// err is the first failure, after which the advice may be wrong.
	err error
}

// inSession returns a command line that runs a program in the session.
func (a *advisor) inSession(command string) string {
	return advice.Command("exec", a.state.name) + " -- " + command
}

// atTop is inSession for a command with paths. exec would stay where the user stands.
func (a *advisor) atTop(command string) string {
	return "vibe -C " + advice.ShellWord(cmp.Or(a.outer, a.state).repo.CommandDir()) + strings.TrimPrefix(a.inSession(command), "vibe")
}

// git is inSession for Git, in the repository that the advice is about.
func (a *advisor) git(args string) string {
	if a.dir == "" {
		return a.inSession("git " + args)
	}
	return a.gitAtTop(args)
}

// gitAtTop is git for a command with paths.
func (a *advisor) gitAtTop(args string) string {
	if a.dir != "" {
		args = "-C " + advice.ShellWord(a.dir) + " " + args
	}
	return a.atTop("git " + args)
}

func (a *advisor) inRepository(args string) string {
	return "git -C " + advice.ShellWord(a.state.repo.CommandDir()) + " " + args
}

// newRef returns a name, like the one wanted, that is free in the repository.
func (a *advisor) newRef(ctx context.Context, wanted string) string {
	if a.refs == nil {
		var err error
		a.refs, err = gitdir.ListRefs(ctx, a.state.repo)
		a.err = cmp.Or(a.err, err)
	}
	return a.refs.FreeName(wanted, a.state.name)
}

// fetch returns a command that gives the repository a ref for each root of a Git directory.
func (a *advisor) fetch(ctx context.Context, gitDir string, roots ...gitdir.Root) string {
	return a.inRepository(a.fetchArgs(gitDir, roots, func(wanted string) string { return a.newRef(ctx, wanted) }))
}

func (a *advisor) fetchArgs(gitDir string, roots []gitdir.Root, newRef func(wanted string) string) string {
	args := "fetch --no-tags --no-recurse-submodules "
	if gitdir.Dir(gitDir).Has(gitodb.ShallowFile) {
		args += "--update-shallow " // Without it, Git passes over such a ref, and succeeds.
	}
	args += advice.ShellWord(gitDir)
	for _, root := range roots {
		from, to := root.ID.String(), "refs/heads/kept-"+short(root.ID)
		switch {
		case root.Kind == gitdir.RootStash || root.Kind == gitdir.RootAutostash:
			to = "refs/heads/stash-" + short(root.ID)
		case root.Kind == gitdir.RootRef && root.Worktree == "":
			from, to = root.Name, root.Name
		}
		args += " " + advice.ShellWord(from+":"+newRef(to))
	}
	return args
}

// freePath returns a path beside the repository, quoted, for something of the session's.
func (a *advisor) freePath(name string) string {
	if a.paths == nil {
		a.paths = map[string]bool{}
	}
	stem := a.state.repo.CommandDir() + "-" + a.state.name + "-" + filepath.Base(name)
	path := stem
	for n := 2; a.paths[path] || fsutil.Exists(path); n++ {
		path = stem + "-" + strconv.Itoa(n)
	}
	a.paths[path] = true
	return advice.ShellWord(path)
}

// moveOut leaves an empty directory, which is how Git shows a submodule that is not checked out.
func (a *advisor) moveOut(dir string) string {
	word := advice.ShellWord("./" + dir)
	return fmt.Sprintf("move it out with `%s && %s`", a.atTop("mv "+word+" "+a.freePath(dir)), a.atTop("mkdir "+word))
}

// promoteAdvice returns a promote that will not be refused, and that takes nothing off
// the session's ref which would then be nowhere.
func (a *audit) promoteAdvice(ctx context.Context, w *workingTree, submodules submoduleWork) string {
	s := a.state
	var lines, commands []string
	conflicts, err := s.openConflicts(w)
	if a.err = cmp.Or(a.err, err); len(conflicts) > 0 {
		lines = append(lines, fmt.Sprintf("resolve the %s that the rebase left, or accept the files as they are with `%s`",
			english.Count(len(conflicts), "conflict"), advice.Command("resolve", s.name)))
	}
	promote := "promote"
	if submodules.force || a.deletesMost(ctx) {
		lines = append(lines, "most files are deleted; if that is meant,")
		promote = "promote --force"
	}
	previous, err := s.readRef(ctx)
	if a.err = cmp.Or(a.err, err); !previous.IsZero() {
		orphaned, err := reach.Of(s.repo, "--exclude="+s.ref(), "--all").With(w.head).Lacks(ctx, previous)
		if a.err = cmp.Or(a.err, err); orphaned {
			branch := strings.TrimPrefix(a.newRef(ctx, "refs/heads/promoted-"+short(previous)), "refs/heads/")
			lines = append(lines, "a promote replaces the earlier one, which is on no branch, so")
			commands = append(commands, a.inRepository("branch "+branch+" "+previous.String()))
		}
		if refusal.Is(s.refuseForeignCommits(ctx, &PromotePlan{Previous: previous, Head: w.head}, false)) {
			promote = "promote --force"
		}
	}
	refused, err := s.branchRefusesPromote(ctx)
	if a.err = cmp.Or(a.err, err); refused {
		lines = append(lines, "its branch cannot be moved, so")
		promote = "promote --force"
	}
	if submodules.commits {
		promote += " --recurse-submodules"
	}
	commands = append(append(commands, advice.Command(promote, s.name)), submodules.afterwards...)
	return strings.Join(append(lines, "keep it with `"+strings.Join(commands, " && ")+"`"), "\n")
}

func (a *audit) deletesMost(ctx context.Context) bool {
	err := a.state.refuseMassDeletion(ctx, a.tree)
	if err != nil && !refusal.Is(err) { // Git was asked about a tree that has only been hashed.
		if stored, stageErr := a.state.stageAll(ctx, gitodb.Store); stageErr == nil {
			err = a.state.refuseMassDeletion(ctx, stored)
		}
	}
	return refusal.Is(err)
}
