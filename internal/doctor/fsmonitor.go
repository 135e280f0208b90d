package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/moby/sys/mountinfo"

	"vibefs/internal/advice"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
)

const (
	hookCheck = "fsmonitor"
	slowly    = ", so `git status` looks at every file"
	// gitTimeout allows for the first use of a mount, which waits for its index.
	gitTimeout = 6 * timeout
)

// checkHook finds out whether Git calls the fsmonitor hook, which it decides by the kind of
// file system. So it tries one live mount of each kind, by preference the one the user is in.
func checkHook(ctx context.Context, live []*mountinfo.Info) (findings []Finding) {
	ctx, cancel := context.WithTimeout(ctx, gitTimeout)
	defer cancel()
	here, _ := os.Getwd() // Any mount will do.
	chosen := map[string]*mountinfo.Info{}
	for _, mount := range live {
		if chosen[mount.FSType] == nil || fsutil.Within(here, mount.Mountpoint) {
			chosen[mount.FSType] = mount
		}
	}
	for _, mount := range live {
		if chosen[mount.FSType] == mount {
			findings = append(findings, checkHookIn(ctx, mount.Mountpoint))
		}
	}
	if findings != nil {
		return findings
	}
	if err := tryHook(ctx, "", "true"); err != nil {
		return []Finding{{hookCheck, Note, "Git does not call an fsmonitor hook" + slowly + ": " + err.Error()}}
	}
	return []Finding{{hookCheck, OK, "Git calls a hook on this disk; with a session mounted, this is tried there"}}
}

func checkHookIn(ctx context.Context, mount string) Finding {
	setting := func(key string) string {
		out, _ := git(ctx, mount, "config", "--get", key).Output() // It fails for one that is not set.
		return strings.TrimSuffix(string(out), "\n")
	}
	program, isOurs := hookProgram(setting("core.fsmonitor"))
	if !isOurs {
		return Finding{hookCheck, Note, fmt.Sprintf("in %s, core.fsmonitor is not VibeFS's hook%s: unset it where `git -C %s config --show-origin core.fsmonitor` says",
			mount, slowly, advice.ShellWord(mount))}
	}
	if _, err := exec.LookPath(program); err != nil {
		return Finding{hookCheck, Note, fmt.Sprintf("the hook of %s is %s, which is gone%s: run `vibe daemon restart`", mount, program, slowly)}
	}
	if err := tryHook(ctx, mount, cmp.Or(setting("fsmonitor.allowRemote"), "false")); err != nil {
		return Finding{hookCheck, Note, fmt.Sprintf("Git does not call the hook in %s%s: %v", mount, slowly, err)}
	}
	return Finding{hookCheck, OK, "Git calls the hook in " + mount}
}

// hookProgram returns the vibe in a command that a daemon has set for core.fsmonitor.
func hookProgram(command string) (program string, isOurs bool) {
	rest, starts := strings.CutPrefix(command, "exec '")
	program, ends := strings.CutSuffix(rest, "' fsmonitor")
	return strings.ReplaceAll(program, `'\''`, "'"), starts && ends
}

// tryHook runs git status in workTree, or in a new directory if that is "". It brings a Git
// directory and a hook of its own, since a session's config can name any program.
func tryHook(ctx context.Context, workTree, allowRemote string) error {
	dir, err := os.MkdirTemp("", "vibe-doctor-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	const config = "[core]\nfsmonitorHookVersion = 2\nfsmonitor = touch \\\"$VIBE_HOOK_CALLED\\\" && false\n"
	err = errors.Join(
		os.WriteFile(filepath.Join(dir, "HEAD"), []byte("ref: refs/heads/main\n"), 0o600), os.WriteFile(filepath.Join(dir, "config"), []byte(config), 0o600),
		os.Mkdir(filepath.Join(dir, "objects"), 0o700), os.Mkdir(filepath.Join(dir, "refs"), 0o700))
	if err != nil {
		return err
	}
	called := filepath.Join(dir, "called")
	status := git(ctx, cmp.Or(workTree, dir), "--no-optional-locks", "--git-dir="+dir, "--work-tree=.", "-c", "fsmonitor.allowRemote="+allowRemote,
		"status", "--porcelain", "--untracked-files=no")
	status.Env = append(status.Env, "VIBE_HOOK_CALLED="+called)
	said, err := status.CombinedOutput()
	switch reason, _, _ := strings.Cut(string(said), "\n"); {
	case fsutil.Exists(called):
		return nil
	case reason != "" && allowRemote == "false":
		return fmt.Errorf("%s; fsmonitor.allowRemote is off, so unset it in the session, or run `vibe daemon restart`", reason)
	case reason != "":
		return errors.New(reason)
	}
	return cmp.Or(err, errors.New("see whether GIT_CONFIG_COUNT, or a wrapper around git, sets core.fsmonitor"))
}

func git(ctx context.Context, dir string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "git", append([]string{"-C", dir}, args...)...)
	cmd.Env, cmd.WaitDelay = gitcmd.Environment(), timeout
	return cmd
}
