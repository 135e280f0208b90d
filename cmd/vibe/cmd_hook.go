package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"vibefs/internal/advice"
	"vibefs/internal/client"
	"vibefs/internal/fsutil"
	"vibefs/internal/ipc"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
)

func (a *app) hookCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "hook",
		Short: "Answer the worktree hooks of Claude Code",
		Long: `With these as its WorktreeCreate and WorktreeRemove hooks, Claude Code gets a session
wherever it would make a worktree: for --worktree, and for isolated subagents.
Each reads the hook's JSON on standard input.`,
		Example: `  echo '{"name": "fix-login"}' | vibe hook claude-worktree-create`,
	}
	cmd.AddCommand(a.worktreeCreateCommand(), a.worktreeRemoveCommand())
	return cmd
}

func (a *app) worktreeCreateCommand() *cobra.Command {
	var hooks client.HookOptions
	cmd := &cobra.Command{
		Use:   "claude-worktree-create",
		Short: "Make a session in place of a worktree",
		Long: `Makes the session that "name" asks for, in the repository of "cwd", on the branch
worktree-ID, and prints its path and nothing else. A name that is no valid id is made
into one. If the name was used before, this returns to that session, or to the work
that it left unmerged.

The path can be written without a private view, whatever vibe.mount says.`,
		Example: `  echo '{"name": "fix/login"}' | vibe hook claude-worktree-create`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			input, err := readHookInput(os.Stdin, "WorktreeCreate")
			if err != nil {
				return err
			}
			name := cmp.Or(input.Name, input.WorktreeName)
			if name == nil {
				return refusal.Usagef(`the input has no "name"; send one such as {"name": "fix-login"}`)
			}
			if err := enterHookDirectory(cmd, input); err != nil {
				return err
			}
			id := layout.IDFor(cmp.Or(string(*name), "worktree-"+strings.ToLower(rand.Text()[:8])))
			s, err := a.client.OpenWorktree(cmd.Context(), id, hooks)
			if err != nil {
				a.warn(s.Warnings...)
				return err
			}
			return a.reportSession(s)
		},
	}
	addHooksFlag(cmd, &hooks, "the post-checkout hook and vibe.setup")
	return cmd
}

// enterHookDirectory changes to where Claude Code is at work, unless -C has named a repository.
func enterHookDirectory(cmd *cobra.Command, input hookInput) error {
	if input.Cwd == "" || cmd.Flags().Changed("directory") {
		return nil
	}
	client.ReviveMount(cmd.Context(), string(input.Cwd))
	if err := os.Chdir(string(input.Cwd)); err != nil {
		return fmt.Errorf(`%w; check "cwd" in the input`, err)
	}
	return nil
}

func (a *app) worktreeRemoveCommand() *cobra.Command {
	var hooks client.HookOptions
	cmd := &cobra.Command{
		Use:   "claude-worktree-remove",
		Short: "Promote and close the session of a worktree",
		Long: `Promotes the session whose mount point is "worktree_path", closes it, and says where
its work is. If promote or close refuses, the session stays, and the exit status
is 3. A path that is not a session's is left alone.`,
		Example: `  jq -n --arg path "$PWD" '{worktree_path: $path}' | vibe hook claude-worktree-remove`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			input, err := readHookInput(os.Stdin, "WorktreeRemove")
			if err != nil {
				return err
			}
			if !filepath.IsAbs(string(input.WorktreePath)) {
				return refusal.Usagef(`"worktree_path" is %q; give the absolute path that claude-worktree-create printed`, input.WorktreePath)
			}
			return a.removeWorktree(cmd.Context(), input, hooks)
		},
	}
	addHooksFlag(cmd, &hooks, "vibe.teardown")
	return cmd
}

func (a *app) removeWorktree(ctx context.Context, input hookInput, hooks client.HookOptions) error {
	path := string(input.WorktreePath)
	// A mount leads to its repository. Where nothing is mounted, only the caller's directory can.
	for _, dir := range []string{path, string(input.Cwd), "."} {
		a.client = client.New(cmp.Or(dir, "."), a.clientHooks())
		id, err := a.client.SessionAt(ctx, path)
		if err != nil {
			return err
		}
		if id != "" {
			return a.promoteAndClose(ctx, id, hooks)
		}
	}
	if fsutil.Exists(path) {
		return fmt.Errorf("%s is not the mount point of a session, and was left alone; if it is a worktree, `git worktree remove` removes it", path)
	}
	a.warn(fmt.Sprintf("there is nothing at %s to remove", path))
	return nil
}

func (a *app) promoteAndClose(ctx context.Context, id string, hooks client.HookOptions) error {
	if err := a.leaveMounts(); err != nil {
		return err
	}
	promoted, closed, err := a.client.PromoteAndClose(ctx, id, hooks)
	a.warn(append(promoted.Warnings, closed.Warnings...)...)
	if err != nil {
		return fmt.Errorf("%w\nafterwards, remove it with `%s`", err, advice.Command("close", id))
	}
	return a.report(struct {
		ipc.Closed
		Promoted ipc.Promoted `json:"promoted"`
	}{closed, promoted}, func() {
		a.printWhereWorkIs(promoted)
		a.printAbandoned(closed.Abandoned)
	})
}

func (a *app) printWhereWorkIs(p ipc.Promoted) {
	switch {
	case p.Commit == "":
		a.out.Printf("Closed %s, which had no changes.\n", p.VibeID)
		return
	case p.Branch == "":
		a.out.Printf("Closed %s. Its work is at %s, in %s.\n", p.VibeID, shortCommit(p.Commit), p.Ref)
	default:
		a.out.Printf("Closed %s. Its work is at %s, on the branch %s and in %s.\n", p.VibeID, shortCommit(p.Commit), p.Branch, p.Ref)
	}
	a.hint("take it in with `git merge %s`", advice.ShellWord(cmp.Or(p.Branch, strings.TrimPrefix(p.Ref, "refs/"))))
}
