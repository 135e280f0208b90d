package gitdir

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"vibefs/internal/fsutil"
	"vibefs/internal/refusal"
)

// steppedCommands change the Git directory in several steps, and hold no lock between
// them. After a restore in such a gap, `git stash` would reset the restored files.
var steppedCommands = []string{"am", "cherry-pick", "commit", "gc", "merge", "pack-refs", "pull", "rebase", "revert", "stash"}

// AwaitCommands waits as long as Lock does for such commands in a work tree to end,
// and then refuses. It sees only the processes that /proc shows at that path, so it
// can spare a command, but no work may depend on it.
func AwaitCommands(workTree string) error {
	// The work tree itself must not be resolved: this process serves it.
	if parent, err := filepath.EvalSymlinks(filepath.Dir(workTree)); err == nil {
		workTree = filepath.Join(parent, filepath.Base(workTree))
	}
	for deadline := time.Now().Add(lockTimeout); ; time.Sleep(lockRetry) {
		command, pid := findCommand(workTree, steppedCommands)
		if command == "" {
			return nil
		}
		if time.Now().After(deadline) {
			return refusal.Errorf("a git command is running in the session (git %s, process %s); try again when it has ended", command, pid)
		}
	}
}

// Switching reports whether a git that may check a branch out is running in a work tree, whose
// path is resolved. It sees what [AwaitCommands] does.
func Switching(workTree string) bool {
	command, _ := findCommand(workTree, []string{"checkout", "switch", "worktree"})
	return command != ""
}

// findCommand skips what it may not read, and what goes away as it looks.
func findCommand(workTree string, commands []string) (command, pid string) {
	processes, _ := os.ReadDir("/proc")
	for _, process := range processes {
		dir := filepath.Join("/proc", process.Name())
		if cwd, err := os.Readlink(filepath.Join(dir, "cwd")); err != nil || !fsutil.Within(cwd, workTree) {
			continue
		}
		if name, _ := os.ReadFile(filepath.Join(dir, "comm")); string(name) != "git\n" {
			continue
		}
		line, _ := os.ReadFile(filepath.Join(dir, "cmdline"))
		if command := commandOf(strings.Split(string(line), "\x00")[1:], commands); command != "" {
			return command, process.Name()
		}
	}
	return "", ""
}

// commandOf returns the one of some commands that git's arguments name, if any.
func commandOf(args, commands []string) string {
	for len(args) > 1 && strings.HasPrefix(args[0], "-") {
		if slices.Contains([]string{"-C", "-c", "--git-dir", "--work-tree"}, args[0]) {
			args = args[1:]
		}
		args = args[1:]
	}
	onlyReads := len(args) > 1 && args[0] == "stash" && (args[1] == "list" || args[1] == "show")
	if len(args) == 0 || onlyReads || !slices.Contains(commands, args[0]) {
		return ""
	}
	return args[0]
}
