package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"vibefs/internal/client"
	"vibefs/internal/refusal"
	"vibefs/internal/version"
)

func (a *app) rootCommand() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "vibe",
		Short: "Give each coding agent its own workspace of a Git repository",
		Long: `A session is a copy-on-write workspace of a Git repository. It is mounted in
milliseconds, with no checkout, and merge brings its work into your branch.

There is no init step, and the daemon starts by itself. Inside a session's
mount, ID may be left out.`,
		Example: `  vibe run fix-login -- claude    # make a session, and start an agent in it
  vibe ls                         # see what each session has done
  vibe diff fix-login --base      # review it
  vibe merge fix-login            # merge it into your branch, and close it`,
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("vibe {{.Version}}\n")
	a.addGlobalFlags(root)
	addGroup(root, "Sessions",
		a.runCommand(), a.spawnCommand(), a.lsCommand(), a.topCommand(), a.mountCommand(), a.unmountCommand(), a.closeCommand(), a.cloneCommand(), a.daemonCommand())
	addGroup(root, "Working in a session", a.execCommand(), a.shCommand(), a.watchCommand())
	addGroup(root, "Bringing work together",
		a.statusCommand(), a.diffCommand(), a.logCommand(), a.mergeCommand(), a.promoteCommand(), a.rebaseCommand(), a.resolveCommand(), a.conflictsCommand(),
		a.fsmonitorCommand(), a.lfsTransferCommand())
	addGroup(root, "Snapshots and large files", a.snapshotCommand(), a.restoreCommand(), a.forkCommand(), a.looseCommand())
	addGroup(root, "For agents", a.mcpCommand(), a.hookCommand())
	addGroup(root, "Upkeep",
		a.scanCommand(), a.checkCommand(), a.gcCommand(), a.inspectCommand(), a.purgeCommand(), a.doctorCommand())
	root.SetCompletionCommandGroupID("Upkeep")
	root.SetHelpFunc(func(cmd *cobra.Command, _ []string) { printHelp(a.out, cmd) })
	root.SetHelpCommand(helpCommand())
	root.InitDefaultHelpCmd()
	addCompletionCommand(root)
	a.addCommonBehaviour(root)
	return root
}

func (a *app) addGlobalFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.StringArrayVarP(&a.dirs, "directory", "C", nil, "run as if started in `DIR`")
	flags.BoolVar(&a.json, "json", false, "print the result as JSON")
	flags.Var(&a.colour, "color", "use colour: always, never or auto (default: Git's color.ui)")
	flags.Lookup("color").NoOptDefVal = "always"
	flags.BoolVarP(&a.noPager, "no-pager", "P", false, "do not send output through a pager")
	flags.BoolP("help", "h", false, "show this help")
	root.Flags().Bool("version", false, "print the version")
	completeFlag(root, "directory", completeDirectories)
	completeFlag(root, "color", cobra.FixedCompletions(colourChoices, cobra.ShellCompDirectiveNoFileComp))
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}

// addCommonBehaviour gives cmd, and every command below it, the behaviour that all share.
func (a *app) addCommonBehaviour(cmd *cobra.Command) {
	if !cmd.Runnable() {
		cmd.Args, cmd.RunE = cobra.ArbitraryArgs, a.requireSubcommand
	}
	if cmd.ValidArgsFunction == nil {
		cmd.ValidArgsFunction = cobra.NoFileCompletions
	}
	cmd.Args = explainArgs(cmd.Args)
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			a.running = true
			if err := refuseInSandbox(cmd); err != nil {
				return err
			}
			if err := a.enterDirectory(cmd.Context()); err != nil {
				return err
			}
			return run(cmd, args)
		}
	}
	for _, child := range cmd.Commands() {
		a.addCommonBehaviour(child)
	}
}

// enterDirectory applies -C as Git does: each one relative to the one before.
func (a *app) enterDirectory(ctx context.Context) error {
	for ; len(a.dirs) > 0; a.dirs = a.dirs[1:] {
		if a.dirs[0] == "" {
			continue
		}
		client.ReviveMount(ctx, a.dirs[0])
		var failure *fs.PathError
		if err := os.Chdir(a.dirs[0]); errors.As(err, &failure) {
			return fmt.Errorf("cannot change to %s: %w; check the argument of -C", failure.Path, failure.Err)
		}
	}
	return nil
}

// requireSubcommand is the body of a command that only groups others. By
// default, cobra would print help and exit 0 whatever followed.
func (a *app) requireSubcommand(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return unknownCommand(cmd, args[0])
	}
	printHelp(a.errOut, cmd)
	return exitStatus(exitUsage)
}

func unknownCommand(parent *cobra.Command, name string) error {
	path := parent.CommandPath()
	if names := similarCommands(parent, name); len(names) > 0 {
		return refusal.Usagef("%q is not a %s command\n%s", name, path, didYouMean(names))
	}
	return refusal.Usagef("%q is not a %s command; `%s --help` lists them", name, path, path)
}

// explainArgs replaces cobra's "accepts 1 arg(s), received 0".
func explainArgs(check cobra.PositionalArgs) cobra.PositionalArgs {
	if check == nil {
		check = cobra.NoArgs
	}
	return func(cmd *cobra.Command, args []string) error {
		err := check(cmd, args)
		if err == nil || refusal.IsUsage(err) {
			return err
		}
		for keep := len(args) - 1; keep >= 0; keep-- {
			if check(cmd, args[:keep]) == nil {
				return refusal.Usagef("unexpected argument %q", args[keep])
			}
		}
		return refusal.Usagef("an argument is missing")
	}
}
