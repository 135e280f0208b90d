package gitstate

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/advice"
	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/branch"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/refusal"
)

// CheckRemote refuses what is neither a remote of the repository, nor a URL, nor
// a directory.
func (s *State) CheckRemote(ctx context.Context, remote string) error {
	config, err := s.repo.Config(ctx)
	if err != nil {
		return err
	}
	known := len(config.Keys("remote."+remote+".")) > 0 || strings.ContainsAny(remote, ":/")
	if !known {
		_, err := os.Stat(filepath.Join(s.repo.CommandDir(), remote))
		known = err == nil
	}
	if !known || remote == "" || strings.HasPrefix(remote, "-") {
		return refusal.Usagef("the repository has no remote %q; name one that `git remote` lists, or a URL", remote)
	}
	return nil
}

// Push publishes a promoted commit on a remote: as a branch, which gets that for its upstream,
// or if the name is empty as the session's ref. It is safe to repeat, and drops nobody else's commit.
func (s *State) Push(ctx context.Context, remote, branchName string, commit gitodb.OID, env []string) error {
	if branchName == "" {
		return s.push(ctx, remote, s.ref(), commit, env)
	}
	b := branch.Branch{Name: branchName}
	if err := s.push(ctx, remote, b.Ref(), commit, env); err != nil {
		return err
	}
	if err := s.updateTrackingRef(ctx, "refs/remotes/"+remote+"/"+branchName, commit); err != nil {
		s.log.Warn("cannot update the session's remote-tracking branch", "session", s.name, "error", err)
	}
	return durable.Do("push.set-upstream", func() error { return b.SetUpstream(ctx, s.repo, remote) })
}

// updateTrackingRef gives the session a remote-tracking branch that a push has just set in the
// repository. It would not follow by itself if the agent has pushed too, and then rebased.
func (s *State) updateTrackingRef(ctx context.Context, ref string, commit gitodb.OID) error {
	theirs, err := branch.List(ctx, s.repo, ref)
	if err != nil || theirs.Direct[ref] != commit {
		return err
	}
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	own, err := gitdir.ReadRefs(s.dir)
	if err != nil || own[ref].IsZero() || own[ref] == commit {
		return err
	}
	defer s.follow.last.Store(nil) // The next look then counts the ref as unchanged.
	_, err = s.dir.ReplaceRefs(own, gitdir.Refs{ref: commit}, s.repo.Peel, nil)
	return err
}

// mayReplace reports whether a push of commit may take theirs off a ref of a remote.
func (s *State) mayReplace(ctx context.Context, ref string, commit, theirs gitodb.OID) (bool, error) {
	r := s.record.Load()
	if ref == s.ref() || theirs.IsZero() {
		return r.owns(theirs), nil
	}
	if slices.Contains(r.Own[1:], theirs) { // The first is the base, which may be a colleague's.
		return true, nil
	}
	return s.keeps(ctx, commit, theirs)
}

func (s *State) push(ctx context.Context, remote, ref string, commit gitodb.OID, env []string) error {
	if err := s.CheckRemote(ctx, remote); err != nil {
		return err
	}
	git := func(args ...string) (string, error) {
		return s.repo.Git(ctx, args...).Dir(s.repo.CommandDir()).Env(env...).Text()
	}
	// The repository's settings must not make this push anything more, or by force.
	push := []string{"-c", "remote." + remote + ".mirror=false", "push", "--porcelain", "--no-follow-tags", "--recurse-submodules=no"}
	if strings.ContainsAny(remote, ":/=") {
		push = push[2:]
	}
	refspec := commit.String() + ":" + ref
	out, err := git(append(push, "--", remote, refspec)...)
	if err == nil || !strings.Contains(out, "\t[rejected]") {
		return pushError(out, err)
	}
	listed, err := git("ls-remote", "--", remote, ref)
	if err != nil {
		return err
	}
	theirs := remoteValue(listed, ref)
	if ours, err := s.mayReplace(ctx, ref, commit, theirs); err != nil {
		return err
	} else if !ours {
		return refusal.Errorf("%s on %s has work from elsewhere (%s), which this push would overwrite; the promote itself is done. "+
			"Take that work in with `git fetch %[4]s %[1]s` and `%[5]s`, then promote again",
			ref, remote, short(theirs), advice.ShellWord(remote), advice.Command("rebase --onto FETCH_HEAD", s.name))
	}
	return pushError(git(append(push, "--force-with-lease="+ref+":"+theirs.String(), "--", remote, refspec)...))
}

// pushError adds the remote's reason, which --porcelain puts on standard output.
func pushError(out string, err error) error {
	for line := range strings.Lines(out) {
		if fields := strings.Split(strings.TrimSpace(line), "\t"); err != nil && fields[0] == "!" {
			return fmt.Errorf("%s: %w", fields[len(fields)-1], err)
		}
	}
	return err
}

func remoteValue(listed, ref string) gitodb.OID {
	for line := range strings.Lines(listed) {
		if id, name, _ := strings.Cut(strings.TrimSpace(line), "\t"); name == ref {
			commit, _ := gitodb.ParseOID(id) // The session never owns the zero commit.
			return commit
		}
	}
	return gitodb.OID{}
}
