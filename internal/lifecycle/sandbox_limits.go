package lifecycle

import (
	"cmp"
	"context"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/advice"
	"vibefs/internal/english"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitodb"
	"vibefs/internal/layout"
	"vibefs/internal/lifecycle/refs"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
)

type fromSandboxKey struct{}

// FromSandbox marks the context of a request that came from inside a session's sandbox.
func FromSandbox(ctx context.Context) context.Context {
	return context.WithValue(ctx, fromSandboxKey{}, true)
}

func isFromSandbox(ctx context.Context) bool { return ctx.Value(fromSandboxKey{}) != nil }

// checkReadOnly refuses a restore or rebase that would get past a sandbox's read-only paths.
// changed lists the paths that it would replace, each with all that is below it.
//
// A request from inside may change none of them. One from outside may, but it must not replace
// what a running sandbox has mounted: the kernel would drop the mount, and leave the new file writable.
func (m *Manager) checkReadOnly(ctx context.Context, s *Session, kind string, changed func() ([]string, error)) error {
	record, err := m.Record(s.ID)
	if err != nil || record.Sandbox == nil {
		return err
	}
	paths, err := changed()
	if err != nil {
		return err
	}
	readOnly, inside := append(record.Sandbox.readOnlyIn(s.Files), ".git"), isFromSandbox(ctx)
	hit := slices.DeleteFunc(paths, func(changed string) bool {
		return !slices.ContainsFunc(readOnly, func(name string) bool {
			return changed != "." && fsutil.Within(name, changed) || inside && (name == "." || fsutil.Within(changed, name))
		})
	})
	switch {
	case len(hit) > 0 && inside:
		return refusal.Errorf("the %s would change %s, which the sandbox has read-only; nothing was changed, so ask the user to run it",
			kind, english.QuotedList(hit))
	case len(hit) > 0 && Confinement{m.layout, s.ID}.isRunning():
		return refusal.Errorf("the %s would replace %s, which would then be writable in the sandbox that is running in %s; "+
			"nothing was changed, so end its commands and run this again", kind, english.QuotedList(hit), s.ID)
	}
	return nil
}

// readOnlyIn also has what the read-only paths lead to, which a sandbox protects with them.
func (s *Sandbox) readOnlyIn(files *session.FS) (names []string) {
	for _, name := range s.ReadOnly {
		names = append(names, linksOnTheWay(files, name)...)
	}
	return names
}

// linksOnTheWay returns a path of the session, and each that it becomes as its symbolic links are followed there.
func linksOnTheWay(files *session.FS, name string) []string {
	const maxLinks = 40 // as in Linux
	names := []string{name}
	for dir, rest := ".", name; rest != "" && len(names) <= maxLinks; {
		var first string
		first, rest, _ = strings.Cut(rest, "/")
		entry, err := files.Stat(path.Join(dir, first))
		if err != nil {
			break
		}
		if entry.IsDir() {
			dir = path.Join(dir, first)
			continue
		}
		target, _ := files.Readlink(entry.ID) // It fails for a file.
		if dir, rest = ".", path.Join(dir, target, rest); target == "" || path.IsAbs(target) || !filepath.IsLocal(rest) {
			break
		}
		names = append(names, rest)
	}
	return names
}

// checkOnto holds a rebase from inside a sandbox to the history of the repository's branches,
// tags and HEAD, and the session's own. Other sessions' promoted work and the user's stashes are not that.
func (m *Manager) checkOnto(ctx context.Context, s *Session, onto string) error {
	if !isFromSandbox(ctx) || onto == "" {
		return nil
	}
	// Every failure gets the same message, or a sandbox could learn which sessions exist.
	refused := refusal.Errorf("from a sandbox, a rebase can only go onto a branch, a tag or a commit of one, and %q is none; "+
		"ask the user to run it", onto)
	if strings.ContainsAny(onto, ":{") { // These search messages and reflogs.
		return refused
	}
	commit, err := m.repo.ResolveCommit(ctx, onto)
	if err != nil {
		return refused
	}
	if other, err := isOffBranches(ctx, m.repo, commit, s.Git.Base().String(), layout.Ref(s.ID)); err != nil || !other {
		return err
	}
	return refused
}

func isOffBranches(ctx context.Context, repo *gitodb.Repo, commit gitodb.OID, own ...string) (bool, error) {
	args := slices.Concat([]string{"rev-list", "--ignore-missing", "--max-count=1", commit.String(), "--not", "HEAD", "--tags",
		"--exclude=vibes/*", "--branches", "--exclude=*/vibes/*", "--remotes"}, own, []string{"--"})
	first, err := repo.Git(ctx, args...).Text()
	return first != "", err
}

// checkCommit refuses a commit that changes a sandbox's read-only paths from those of base, other
// than as an earlier promote did. The files are safe, but through its index and its ignore rules
// a session can make a commit say otherwise.
func (m *Manager) checkCommit(ctx context.Context, s *Session, commit, base gitodb.OID) error {
	record, err := m.Record(s.ID)
	if err != nil || record.Sandbox == nil || len(record.Sandbox.ReadOnly) == 0 || commit.IsZero() {
		return err
	}
	promoted, err := refs.Promoted(ctx, m.repo, s.ID)
	if err != nil {
		return err
	}
	var changed []string
	for _, name := range record.Sandbox.readOnlyIn(s.Files) {
		var versions [3]gitodb.Entry
		for i, id := range []gitodb.OID{commit, base, cmp.Or(promoted, base)} {
			if versions[i], err = entryAt(s.repo, id, name); err != nil {
				return err
			}
		}
		if !slices.Contains(versions[1:], versions[0]) {
			changed = append(changed, name)
		}
	}
	if len(changed) > 0 {
		return refusal.Errorf("its commit would change %s, which the sandbox has read-only; if `%s` shows that you meant that, accept it with `%s`",
			english.QuotedList(changed), advice.Command("diff --base", s.ID), advice.Command("promote --force", s.ID))
	}
	return nil
}

// entryAt returns zero for a path that the commit lacks.
func entryAt(repo *gitodb.Repo, id gitodb.OID, name string) (gitodb.Entry, error) {
	commit, err := repo.Commit(id)
	if err != nil || name == "." {
		return gitodb.Entry{OID: commit.Tree}, err
	}
	entry, _, err := repo.Lookup(commit.Tree, name)
	return entry, err
}
