package gitdir

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"vibefs/internal/gitcmd"
)

// ErrBusy means that a git is changing a file, which was left as it is. Try again later.
var ErrBusy = errors.New("a git command is running in the session")

// InheritedConfig returns the text that the session's config would have, had the session
// changed nothing in it.
func (d Dir) InheritedConfig() string {
	if text, _ := d.Read(inheritedFile); len(text) > 0 {
		return string(text)
	}
	return string(gitcmd.EncodeConfig([]gitcmd.Setting{formerInclude}))
}

// ConfigIsCurrent reports whether [Dir.UpdateConfig] has nothing to carry over.
func (d Dir) ConfigIsCurrent(main MainRepo) bool {
	return d.InheritedConfig() == string(gitcmd.EncodeConfig(main.inherited()))
}

// UpdateConfig carries the changes of the repository's config over to the session's, where
// that has made none of its own. It does not wait for a git that is writing the file.
//
// A crash between its writes does no harm. What was carried over then looks like the
// session's own change, but is as in the repository, and so counts as inherited again.
func (d Dir) UpdateConfig(ctx context.Context, main MainRepo) error {
	if d.Has(configFile + ".lock") {
		return ErrBusy
	}
	theirs := main.inherited()
	inherited, base := gitcmd.EncodeConfig(theirs), []byte(d.InheritedConfig())
	ours, err := d.Read(configFile)
	if err != nil {
		return err
	}
	merged := inherited
	if len(ours) > 0 && !bytes.Equal(ours, base) {
		m := configMerge{theirs: theirs, migrating: d.NeedsMigration()}
		if m.ours, err = main.Config.Parse(ctx, ours); err != nil {
			return fmt.Errorf("read the session's config: %w", err)
		}
		if m.base, err = main.Config.Parse(ctx, base); err != nil {
			return fmt.Errorf("read the session's %s: %w", inheritedFile, err)
		}
		merged = gitcmd.EncodeConfig(m.result())
	}
	d.linkDrivers(main)
	if err := d.rewrite(configFile, ours, File{Content: merged}); err != nil {
		return err
	}
	if err := d.Replace(inheritedFile, File{Content: inherited}); err != nil {
		return err
	}
	return d.writeSettings(main)
}

// rewrite replaces a file under Git's lock, if it still has the content old.
func (d Dir) rewrite(name string, old []byte, file File) error {
	if d.Has(name + ".lock") {
		return ErrBusy
	}
	unlock, err := d.Lock(name)
	if err != nil {
		return err
	}
	defer unlock()
	if now, err := d.Read(name); err != nil {
		return err
	} else if !bytes.Equal(now, old) {
		return ErrBusy
	}
	return d.Replace(name, file)
}
