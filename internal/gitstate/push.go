package gitstate

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/advice"
	"vibefs/internal/gitodb"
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

// Push publishes a promoted commit as the session's ref on a remote. It is safe
// to repeat. It replaces only commits that the session was spawned from or
// promoted itself, and refuses to drop any other.
func (s *State) Push(ctx context.Context, remote string, commit gitodb.OID, env []string) error {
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
	refspec := commit.String() + ":" + s.ref()
	out, err := git(append(push, "--", remote, refspec)...)
	if err == nil || !strings.Contains(out, "\t[rejected]") {
		return pushError(out, err)
	}
	listed, err := git("ls-remote", "--", remote, s.ref())
	if err != nil {
		return err
	}
	theirs := remoteValue(listed, s.ref())
	if !s.record.Load().owns(theirs) {
		return refusal.Errorf("%s on %s has work from elsewhere (%s), which this push would overwrite; the promote itself is done. "+
			"Take that work in with `git fetch %[4]s %[1]s` and `%[5]s`, then promote again",
			s.ref(), remote, short(theirs), advice.ShellWord(remote), advice.Command("rebase --onto FETCH_HEAD", s.name))
	}
	return pushError(git(append(push, "--force-with-lease="+s.ref()+":"+theirs.String(), "--", remote, refspec)...))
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
