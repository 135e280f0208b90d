package statedir

import (
	"fmt"
	"os"

	"vibefs/internal/durable"
	"vibefs/internal/layout"
)

// A migration takes the state from one version to the next. Each of its parts
// can be interrupted at any point and run again.
type migration struct {
	name string
	// write adds the new form beside the old, durably, and leaves the old whole.
	write func(layout.Layout) error
	// verify reads the new form back.
	verify func(layout.Layout) error
	// discard, if there is one, deletes the old form.
	discard func(layout.Layout) error
}

// migrations[n] leads from version n to n+1; version 0 is an empty directory.
// A release only ever appends to this list.
var migrations = []migration{
	{name: "make the directories", write: makeDirectories, verify: verifyDirectories},
	// Each session catches up when it opens. An earlier release would take the new kind of
	// node in its journal for damage, and so must be kept away.
	{name: "give submodules a .git", write: makeDirectories, verify: verifyDirectories},
}

// migrate brings the state from f's version up to the last of steps.
func migrate(l layout.Layout, f *format, steps []migration) error {
	for {
		if f.DiscardPending {
			if err := discardOld(l, f, steps[f.Version-1]); err != nil {
				return fmt.Errorf("remove the data of format %d: %w", f.Version-1, err)
			}
		}
		if f.Version == len(steps) {
			return nil
		}
		next := steps[f.Version]
		if err := advance(l, f, next); err != nil {
			return fmt.Errorf("migrate %s (%s): %w; the old data is intact", l.Root(), next.name, err)
		}
	}
}

func advance(l layout.Layout, f *format, m migration) error {
	if err := durable.Do("migrate.write", func() error { return m.write(l) }); err != nil {
		return err
	}
	if err := m.verify(l); err != nil {
		return err
	}
	f.Version++
	f.DiscardPending = m.discard != nil
	return durable.Do("migrate.set-version", func() error { return WriteJSON(l.Format(), f) })
}

func discardOld(l layout.Layout, f *format, m migration) error {
	if m.discard != nil {
		if err := durable.Do("migrate.discard", func() error { return m.discard(l) }); err != nil {
			return err
		}
	}
	f.DiscardPending = false
	return durable.Do("migrate.end", func() error { return WriteJSON(l.Format(), f) })
}

func directories(l layout.Layout) []string {
	return []string{l.FilesRoot(), l.MetaRoot(), l.GitRoot(), l.Queue()}
}

func makeDirectories(l layout.Layout) error {
	for _, dir := range directories(l) {
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return err
		}
	}
	if err := durable.SyncDir(l.Root()); err != nil {
		return err
	}
	return durable.SyncDir(l.CommonDir())
}

func verifyDirectories(l layout.Layout) error {
	for _, dir := range directories(l) {
		if _, err := os.ReadDir(dir); err != nil {
			return err
		}
	}
	return nil
}
