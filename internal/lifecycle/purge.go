package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/layout"
	"vibefs/internal/refusal"
)

// workLabel begins the name of what is set aside and may be someone's work.
const workLabel = "work-"

// CheckPurge returns a refusal that lists all that deleting the state would
// lose, or nil. withRefs says that refs/vibes/* are to go too.
func (m *Manager) CheckPurge(ctx context.Context, withRefs bool) error {
	var losses []string
	for _, record := range m.Records() {
		work, err := m.unpromoted(ctx, record.ID)
		if err != nil {
			work = []string{err.Error()}
		}
		for _, item := range work {
			losses = append(losses, record.ID+": "+item)
		}
	}
	entries, _ := os.ReadDir(m.layout.Aside()) // What cannot be listed, deleting will report.
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), workLabel) {
			losses = append(losses, "files that were set aside in "+filepath.Join(m.layout.Aside(), entry.Name()))
		}
	}
	if withRefs {
		unmerged, err := m.unmergedRefs(ctx)
		if err != nil {
			return err
		}
		losses = append(losses, unmerged...)
	}
	if len(losses) == 0 {
		return nil
	}
	return refusal.Errorf("purging would lose unpromoted work:\n  %s\npromote or merge what you want to keep, or lose it with `vibe purge --force`",
		strings.Join(losses, "\n  "))
}

// Refs returns the names of the refs that promote has written.
func (m *Manager) Refs(ctx context.Context) ([]string, error) {
	names, err := m.repo.Git(ctx, "for-each-ref", "--format=%(refname)", layout.RefPrefix).Text()
	return strings.Fields(names), err
}

func (m *Manager) unmergedRefs(ctx context.Context) (losses []string, err error) {
	refs, err := m.Refs(ctx)
	for _, ref := range refs {
		only, err := m.repo.Git(ctx, "rev-list", "-1", ref, "--not", "--branches", "--tags", "--remotes", "--").Text()
		if err != nil {
			return nil, err
		}
		if only != "" {
			losses = append(losses, ref+" has commits that are on no branch or tag")
		}
	}
	return losses, err
}

// DeleteRefs deletes refs, all or none.
func (m *Manager) DeleteRefs(ctx context.Context, refs []string) error {
	var script strings.Builder
	for _, ref := range refs {
		fmt.Fprintln(&script, "delete", ref)
	}
	if err := m.repo.Git(ctx, "update-ref", "--stdin").Stdin(strings.NewReader(script.String())).Run(); err != nil {
		return err
	}
	for _, dir := range []string{layout.RefPrefix, "logs/" + layout.RefPrefix} {
		_ = os.Remove(filepath.Join(m.layout.CommonDir(), dir)) // Git leaves them, empty.
	}
	return nil
}

// Purge deletes the state of a repository that has no session, and the .vibe
// link in mainWorkTree. No process may have the workspace open.
func Purge(l layout.Layout, mainWorkTree string) error {
	isSession := func(entry os.DirEntry) bool { return entry.IsDir() && layout.ValidateID(entry.Name()) == nil }
	if ids, _ := os.ReadDir(l.MetaRoot()); slices.ContainsFunc(ids, isSession) {
		return refusal.Errorf("a session was spawned meanwhile; run `vibe purge` again")
	}
	var f format
	if readVersioned(l.Format(), len(migrations), &f) == nil && ownsLocalDir(f, l.CommonDir()) {
		if err := vacate(l.WithLocal(f.LocalDir)); err != nil {
			return err
		}
	}
	return errors.Join(l.RemoveLink(mainWorkTree), removeTree(l.Root()))
}

// vacate deletes the Local directory. It never descends into a mount point, in
// case something is mounted there or someone has put files in it.
func vacate(l layout.Layout) error {
	points, _ := os.ReadDir(l.MountsRoot()) // It is made at the first mount.
	for _, point := range points {
		if err := os.Remove(l.MountPoint(point.Name())); err != nil {
			return fmt.Errorf("%w; unmount or empty it, and run `vibe purge` again", err)
		}
	}
	err := errors.Join(removeTree(l.ArtifactsRoot()), removeIfPresent(l.MountsRoot()), removeIfPresent(l.Owner()))
	if err != nil {
		return err
	}
	err = removeIfPresent(l.Local())
	_ = os.Remove(filepath.Dir(l.Local())) // It stays while other repositories use it.
	return err
}
