package client

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"vibefs/internal/ipc"
	"vibefs/internal/layout"
	"vibefs/internal/runner"
	"vibefs/internal/sandbox"
	"vibefs/internal/view"
)

// confine puts a command into the sandbox of its session, if that has one.
func (c *Client) confine(ctx context.Context, s ipc.Session, spec *runner.Spec) error {
	if s.Sandbox == nil {
		return nil
	}
	if _, err := view.UnshareCommand(); err != nil {
		return fmt.Errorf("%s is sandboxed, so nothing was run: %w", s.VibeID, sandbox.Available())
	}
	repo, known, err := c.sandboxSettings(ctx, ipc.GetSandboxSettings{Start: true})
	if err != nil {
		return err
	}
	if spec.View == nil {
		spec.View = &view.View{Point: string(s.MountPoint)}
	}
	paths := layout.New(usualPath(repo.Layout.CommonDir())).WithLocal(string(known.Local))
	spec.Sandbox = sandboxOf(s, *spec.View, paths, known)
	return nil
}

// sandboxOf names each path as the command's view has it.
func sandboxOf(s ipc.Session, v view.View, paths layout.Layout, known ipc.SandboxSettings) *sandbox.Spec {
	id, reach := s.VibeID, v.InPlace.Reach
	gitDir := reach(paths.GitDir(id))
	// Outside, commondir leads Git to config and hooks that the sandbox cannot write.
	commonDirFile := filepath.Join(gitDir, "commondir")
	box := &sandbox.Spec{
		State:      reach(filepath.Join(paths.Sandbox(id), "own")),
		Session:    append([]string{v.Point}, v.Covers...),
		Writable:   []string{gitDir, paths.Artifacts(id)},
		Checkouts:  []string{string(s.Checkout), reach(string(known.WorkTree)), string(s.SecondPath)},
		Repository: []string{reach(paths.CommonDir())},
		Private:    append(stateOfOthers(paths), reach(paths.Root())),
		Protected:  []string{commonDirFile},
		Replaced:   map[string]string{commonDirFile: gitDir + "\n"},
		Shared:     map[string]string{ipc.SandboxMount: reach(paths.SandboxSocketDir(id))},
		Empty:      []string{reach(paths.Meta(id))},
		NoNetwork:  s.Sandbox.NoNetwork,
		NoNesting:  known.Config.NoNesting,
	}
	if s.InPlace {
		box.Session = append(box.Session, v.InPlace.Checkout)
		box.Repository = append(box.Repository, v.InPlace.Real(), v.InPlace.Mark())
	}
	for _, dir := range known.ObjectDirs {
		box.Repository = append(box.Repository, reach(string(dir)))
	}
	for _, path := range s.Sandbox.Allow {
		box.Allow = append(box.Allow, reach(string(path)))
	}
	for _, top := range box.Session {
		for _, path := range append(slices.Clone(s.Sandbox.ReadOnly), ".git") {
			box.Protected = append(box.Protected, filepath.Join(top, string(path)))
		}
	}
	for _, path := range known.Config.Hide {
		if filepath.IsAbs(path) {
			box.Hide = append(box.Hide, path, reach(path))
			continue
		}
		for _, top := range slices.Concat(box.Session, box.Checkouts) {
			if top != "" {
				box.Hide = append(box.Hide, filepath.Join(top, path))
			}
		}
	}
	return box
}

// stateOfOthers returns the directories that have the sessions of all the user's repositories.
func stateOfOthers(paths layout.Layout) (dirs []string) {
	for _, root := range slices.Compact([]string{filepath.Dir(paths.Local()), layout.LocalRoot()}) {
		dirs = append(dirs, root)
		locals, _ := os.ReadDir(root) // There may be none.
		for _, local := range locals {
			if owner, err := os.Readlink(paths.WithLocal(filepath.Join(root, local.Name())).Owner()); err == nil {
				dirs = append(dirs, layout.New(owner).Root())
			}
		}
	}
	return dirs
}
