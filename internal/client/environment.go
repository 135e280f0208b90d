package client

import (
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"vibefs/internal/gitcmd"
	"vibefs/internal/ipc"
	"vibefs/internal/launch"
	"vibefs/internal/nodejs"
)

// umask is read before main runs. It can be read only by setting it, which would
// race with another goroutine that creates a file.
var umask = func() uint32 {
	mask := syscall.Umask(0)
	syscall.Umask(mask)
	return uint32(mask)
}()

// SessionEnvironment is the environment for the command argv that starts in dir, in a
// session's mount. It is this process's, less what ties Git to another repository, and
// with what pnpm needs in order to act as in a worktree.
func SessionEnvironment(s ipc.Session, dir string, argv []string) []string {
	env := slices.DeleteFunc(gitcmd.Environment(), func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		return launch.IsSessionVariable(name) || name == "PWD"
	})
	env = append(env, "VIBE_ID="+s.VibeID, "VIBE_CHECKOUT="+secondPathOf(s).Reach(string(s.Checkout)), "PWD="+dir)
	if s.Port != 0 {
		env = append(env, "VIBE_PORT="+strconv.Itoa(s.Port))
	}
	return slices.Concat(env, nodejs.PnpmEnvironment(string(s.MountPoint), dir, argv, coversOf(s)...))
}

// committerEnvironment has the variables that say who commits, and give access to their keys.
func committerEnvironment() []string {
	var env []string
	for _, name := range []string{
		"GIT_AUTHOR_NAME", "GIT_AUTHOR_EMAIL", "GIT_AUTHOR_DATE", "GIT_COMMITTER_NAME", "GIT_COMMITTER_EMAIL", "GIT_COMMITTER_DATE",
		"EMAIL", "TZ", "GNUPGHOME", "GPG_TTY", "SSH_AUTH_SOCK", "GIT_SSH", "GIT_SSH_COMMAND", "GIT_ASKPASS",
	} {
		if value, ok := os.LookupEnv(name); ok {
			env = append(env, name+"="+value)
		}
	}
	return env
}
