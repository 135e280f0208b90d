package branch

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/reach"
)

// An Update moves one ref of the repository. Either commit is zero for no ref. It is part
// of the stored format.
type Update struct {
	Ref string     `json:"ref"`
	Old gitodb.OID `json:"old"`
	New gitodb.OID `json:"new"`
}

// Apply makes all the updates durably, or none if a ref is not at its old commit.
func Apply(ctx context.Context, repo *gitodb.Repo, reason string, updates ...Update) error {
	var script strings.Builder
	for _, u := range updates {
		switch {
		case u.New.IsZero():
			fmt.Fprintln(&script, "delete", u.Ref, u.Old)
		case u.Old.IsZero():
			fmt.Fprintln(&script, "create", u.Ref, u.New)
		default:
			fmt.Fprintln(&script, "update", u.Ref, u.New, u.Old)
		}
	}
	return repo.Git(ctx, "-c", "core.fsync=reference", "update-ref", "--no-deref", "--create-reflog", "-m", reason, "--stdin").
		Stdin(strings.NewReader(script.String())).Run()
}

// Outstanding returns the updates whose refs are not at their new commits.
func Outstanding(ctx context.Context, repo *gitodb.Repo, updates []Update) ([]Update, error) {
	names := make([]string, len(updates))
	for i, u := range updates {
		names[i] = u.Ref
	}
	refs, err := List(ctx, repo, names...)
	return slices.DeleteFunc(slices.Clone(updates), func(u Update) bool { return refs.Direct[u.Ref] == u.New }), err
}

// BreakLock removes the lock of an earlier try at the update. A power loss can keep that, and lose its rename.
func (u Update) BreakLock(repo *gitodb.Repo) {
	lock := filepath.Join(repo.CommonDir(), u.Ref+".lock")
	if text, _ := os.ReadFile(lock); !u.New.IsZero() && strings.TrimSpace(string(text)) == u.New.String() {
		_ = os.Remove(lock) // If it stays, Git names it.
	}
}

// Tip returns the commit of a branch in the repository, or zero.
func (b Branch) Tip(ctx context.Context, repo *gitodb.Repo) (gitodb.OID, error) {
	refs, err := List(ctx, repo, b.Ref())
	return refs.Direct[b.Ref()], err
}

// Create makes the branch at its start. It fails if there is one of that name.
func (b Branch) Create(ctx context.Context, repo *gitodb.Repo) error {
	return Apply(ctx, repo, "branch: Created for a VibeFS session", Update{Ref: b.Ref(), New: b.Start})
}

// configMu orders this process's writes to a repository's config, whose lock Git does not wait for.
var configMu sync.Mutex

func configure(ctx context.Context, repo *gitodb.Repo, args ...string) error {
	configMu.Lock()
	defer configMu.Unlock()
	return repo.Git(ctx, args...).Run()
}

// Track makes a branch, given by its full name, the upstream of b.
func (b Branch) Track(ctx context.Context, repo *gitodb.Repo, upstream string) error {
	return configure(ctx, repo, "branch", "--set-upstream-to="+upstream, "--", b.Name)
}

// SetUpstream makes the branch of the same name on a remote the upstream of b, as
// `git push -u` does. Unlike Track, it needs no remote-tracking branch.
func (b Branch) SetUpstream(ctx context.Context, repo *gitodb.Repo, remote string) error {
	config, err := repo.Config(ctx)
	for _, setting := range [][2]string{{"remote", remote}, {"merge", b.Ref()}} {
		if key := "branch." + b.Name + "." + setting[0]; err == nil && config.Text(key) != setting[1] {
			err = configure(ctx, repo, "config", "--local", "--replace-all", key, setting[1])
		}
	}
	return err
}

// DeleteIfMerged is Delete if the other branches and tags have all the work of tip, be it
// squashed or rebased.
func (b Branch) DeleteIfMerged(ctx context.Context, repo *gitodb.Repo, tip gitodb.OID) (kept string, err error) {
	others := reach.Of(repo, "--exclude="+b.Name, "--branches", "--tags", "--remotes")
	if tip != b.Start { // A copy of the branch on a remote does not make it merged.
		others = reach.Of(repo, "--exclude="+b.Name, "--branches", "--tags", "--exclude=*/"+b.Name, "--remotes")
	}
	if lacks, err := others.Lacks(ctx, tip); err != nil {
		return "", err
	} else if lacks {
		return "it has commits that no other branch has", nil
	}
	return b.Delete(ctx, repo, tip)
}

// Delete deletes the branch and its settings if it is at tip, unless a checkout is on it.
// Then it says so.
func (b Branch) Delete(ctx context.Context, repo *gitodb.Repo, tip gitodb.OID) (kept string, err error) {
	places, err := CheckedOut(ctx, repo)
	if err != nil {
		return "", err
	} else if place, used := places[b.Ref()]; used {
		return "it is checked out in " + place, nil
	}
	if err := Apply(ctx, repo, "vibe close", Update{Ref: b.Ref(), Old: tip}); err != nil {
		return "", err
	}
	return "", b.RemoveSettings(ctx, repo)
}

// RemoveSettings removes the branch's section from the repository's config.
func (b Branch) RemoveSettings(ctx context.Context, repo *gitodb.Repo) error {
	config, err := repo.Config(ctx)
	if err != nil || config.Text("branch."+b.Name+".merge") == "" {
		return err
	}
	return configure(ctx, repo, "config", "--local", "--remove-section", "branch."+b.Name)
}
