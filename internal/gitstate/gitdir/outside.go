package gitdir

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitdriver"
	"vibefs/internal/gitodb"
	"vibefs/internal/packedrefs"
)

// A sandbox can write its session's config and hooks, so a Git outside it, such as an editor's,
// must read neither. Git takes both from the common directory, and commonDirFile sends it to one
// that the sandbox cannot reach. That has a config of its own, no hooks, and links to the
// session's objects and refs. In the sandbox, a mount covers the file.

const commonDirFile = "commondir"

// sharedWithOutside is what Git keeps in the common directory, and is the session's work.
var sharedWithOutside = []string{"objects", "refs", packedrefs.FileName, "logs", "info", gitodb.ShallowFile, gitodb.LFSDir}

// PrepareOutside makes outside the common directory of d, or brings it up to date.
func (d Dir) PrepareOutside(ctx context.Context, outside Dir, main MainRepo) error {
	if err := os.MkdirAll(filepath.Join(string(outside), "hooks"), 0o700); err != nil {
		return err
	}
	main.Safeguards = safeguards(main, outside)
	// A worktree that was added there would be unknown to the session, and lose its commits with it.
	err := errors.Join(outside.writeIfChanged("worktrees", "Add worktrees from inside the sandbox.\n"), d.mkdir("logs"), outside.prepareConfig(main))
	if err == nil && !outside.ConfigIsCurrent(main) {
		err = outside.UpdateConfig(ctx, main)
	}
	return errors.Join(err, d.LeadOutside(outside))
}

// LeadOutside writes the links between d and outside that are missing, and removes the sandbox's. It leaves
// a commonDirFile that is right alone, since replacing that would take the sandbox's mount off it.
func (d Dir) LeadOutside(outside Dir) error {
	err := d.removeLinks()
	for _, name := range sharedWithOutside {
		err = errors.Join(err, outside.link(name, filepath.Join(string(d), name)))
	}
	if info, statErr := d.lstat(commonDirFile); statErr == nil && !info.Mode().IsRegular() {
		err = errors.Join(err, d.within(func(root *os.Root) error { return root.RemoveAll(commonDirFile) }))
	}
	return errors.Join(err, d.writeIfChanged(commonDirFile, d.relative(".", string(outside))+"\n"))
}

// safeguards keep Git from running what is among a session's files. Even the user's own hooks
// would: most start the project's linter or tests.
func safeguards(main MainRepo, outside Dir) []gitcmd.Setting {
	settings := []gitcmd.Setting{
		{Key: "core.hookspath", Value: filepath.Join(string(outside), "hooks")},
		// A submodule has a config of its own.
		{Key: "diff.ignoresubmodules", Value: "dirty"}, {Key: "diff.submodule", Value: "short"},
		{Key: "status.submodulesummary", Value: "false"}, {Key: "submodule.recurse", Value: "false"},
		{Key: "fetch.recursesubmodules", Value: "false"}, {Key: "push.recursesubmodules", Value: "no"},
	}
	for _, key := range main.Config.Keys("hook.") {
		if strings.HasSuffix(key, ".event") {
			settings = append(settings, gitcmd.Setting{Key: key}) // An empty value clears the list.
		}
	}
	filters := gitdriver.FiltersIn(gitdriver.FiltersButLFS(main.Config), main.CommandDir, main.CommonDir)
	return slices.Concat(settings, filters, gitdriver.WithoutDiffAndMerge(main.Config))
}
