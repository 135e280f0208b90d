package gitcmd

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"vibefs/internal/gitversion"
)

// A Hook is one of the programs that Git runs at an event.
type Hook struct {
	// Name is the hook's file, or its name in the config.
	Name string
	// Argv is the command of a file, which the event's arguments follow. It is nil for a hook in the config.
	Argv []string
}

// Hooks returns what Git would run at an event in this worktree, in order, and the
// variables that it would add to this process's environment.
//
// git hook run will not do in its place for a new worktree: it takes a relative
// core.hooksPath from where the hook runs, and gives the hook a GIT_DIR.
func (l Location) Hooks(ctx context.Context, event string) (hooks []Hook, env []string, err error) {
	config, err := readConfig(ctx, l.GitDir)
	if err != nil {
		return nil, nil, err
	}
	if config.DefinesHook(event) {
		if hooks, err = config.definedHooks(ctx, event); err != nil {
			return nil, nil, err
		}
	}
	file, err := config.HookFile(ctx, l, event)
	if err != nil {
		return nil, nil, err
	}
	if unix.Access(file, unix.X_OK) == nil {
		// The shell also starts a script that has no #! line.
		hooks = append(hooks, Hook{file, []string{"/bin/sh", "-c", `exec "$0" "$@"`, file}})
	}
	if len(hooks) == 0 {
		return nil, nil, nil
	}
	programs, err := New(ctx, l.GitDir, "--exec-path").Text()
	return hooks, []string{"GIT_EXEC_PATH=" + programs, "GIT_PREFIX=", "PATH=" + programs + ":" + os.Getenv("PATH")}, err
}

// HookFile returns where a worktree's hook for an event is, if it has one.
func (c *Config) HookFile(ctx context.Context, l Location, event string) (string, error) {
	dir, set := c.Get("core.hooksPath")
	if !set {
		return filepath.Join(l.CommonDir, "hooks", event), nil
	}
	dir, err := c.ExpandPath(ctx, dir)
	return AbsPath(cmp.Or(l.WorkTree, l.GitDir), dir+"/"+event), err
}

// DefinesHook reports whether the settings name a command for an event, which they can
// from Git 2.54 on. It may be disabled.
func (c *Config) DefinesHook(event string) bool {
	return c.git.Release >= gitversion.Of(2, 54) && slices.ContainsFunc(c.Keys("hook."), func(key string) bool {
		return strings.HasSuffix(key, ".event") && slices.Contains(c.All(key), event)
	})
}

func (c *Config) definedHooks(ctx context.Context, event string) (hooks []Hook, err error) {
	names, err := New(ctx, c.gitDir, "hook", "list", "-z", event).Text()
	if err != nil && ExitCode(err) != 1 { // 1 is for an empty list
		return nil, err
	}
	for name := range strings.SplitSeq(names, "\x00") {
		// The entries for the file and for disabled hooks are not bare names, and so have no command.
		if _, ok := c.Get("hook." + name + ".command"); ok {
			hooks = append(hooks, Hook{Name: name})
		}
	}
	return hooks, nil
}

// MayDifferByWorktree reports whether another worktree could have other settings.
func (c *Config) MayDifferByWorktree() bool {
	return c.Enabled("extensions.worktreeConfig") || len(c.Keys("includeif.")) > 0
}
