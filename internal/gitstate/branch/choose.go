package branch

import (
	"context"
	"maps"
	"slices"
	"strings"

	"vibefs/internal/english"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/refusal"
)

const remotesPrefix = "refs/remotes/"

// Found is what the repository has under the name of a branch.
type Found struct {
	name string
	// Tip is zero if there is no such branch.
	Tip gitodb.OID
	// onRemotes are the remote-tracking branches of that name, by their remotes.
	onRemotes gitdir.Refs
}

// Find looks a name up for a new session. It refuses one that no session could be on.
func Find(ctx context.Context, repo *gitodb.Repo, name string) (Found, error) {
	found, ref := Found{name: name, onRemotes: gitdir.Refs{}}, Prefix+name
	top, _, _ := strings.Cut(name, "/")
	refs, err := List(ctx, repo, Prefix+top, remotesPrefix+"*/"+name)
	if err != nil {
		return found, err
	}
	if target := refs.Symbolic[ref]; target != "" {
		return found, refusal.Usagef("the branch %s is only another name for %s; use that", name, Short(target))
	}
	if other := refs.Direct.InTheWayOf(ref); other != "" {
		return found, refusal.Usagef("Git cannot have a branch %s beside the branch %s; choose another name", name, Short(other))
	}
	places, err := CheckedOut(ctx, repo)
	if place, used := places[ref]; used {
		return found, refusal.Errorf("the branch %s is checked out in %s; switch to another there, or start a new one from it with `--branch NAME --from %[1]s`", name, place)
	}
	for other, commit := range refs.Direct {
		if rest, ok := strings.CutPrefix(other, remotesPrefix); ok {
			found.onRemotes[strings.TrimSuffix(rest, "/"+name)] = commit
		}
	}
	found.Tip = refs.Direct[ref]
	return found, err
}

// GuessRemote returns the remote-tracking branch that Git would start the branch from, or "".
func (f Found) GuessRemote(ctx context.Context, repo *gitodb.Repo) (string, error) {
	config, err := repo.Config(ctx)
	if err != nil {
		return "", err
	}
	remotes := slices.DeleteFunc(slices.Sorted(maps.Keys(f.onRemotes)), func(remote string) bool {
		return len(config.All("remote."+remote+".fetch")) == 0
	})
	if preferred := config.Text("checkout.defaultRemote"); slices.Contains(remotes, preferred) {
		remotes = []string{preferred}
	}
	switch len(remotes) {
	case 0:
		return "", nil
	case 1:
		return remotesPrefix + remotes[0] + "/" + f.name, nil
	}
	return "", refusal.Usagef("several remotes have a branch %s: %s; choose one, as with --from %s/%[1]s", f.name, english.QuotedList(remotes), remotes[0])
}

// Refs are some of the repository's refs, by their full names.
type Refs struct {
	Direct gitdir.Refs
	// Symbolic has the targets of those that only name another.
	Symbolic map[string]string
}

// List returns the refs that match some patterns of `git for-each-ref`.
func List(ctx context.Context, repo *gitodb.Repo, patterns ...string) (Refs, error) {
	list, err := repo.Git(ctx, append([]string{"for-each-ref", "--format=" + gitdir.ListFormat}, patterns...)...).Output()
	shared := gitdir.ParseList(list, func(gitodb.OID) gitodb.OID { return gitodb.OID{} })
	return Refs{shared.Direct(), shared.Symbolic}, err
}

// Short returns a ref's name as users write it.
func Short(ref string) string {
	for _, prefix := range []string{Prefix, "refs/tags/", remotesPrefix} {
		if name, ok := strings.CutPrefix(ref, prefix); ok {
			return name
		}
	}
	return ref
}
