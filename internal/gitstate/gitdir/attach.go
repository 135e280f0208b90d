package gitdir

import (
	"errors"
	"fmt"
	"os"
	"path"
	"strings"
	"time"

	"vibefs/internal/gitodb"
)

// These write refs without Git's locks and without waiting for the disk. They are for a
// directory in which no git can be running yet.

// Attach points a branch at a commit, and checks it out.
func (d Dir) Attach(ref string, commit gitodb.OID) error {
	return errors.Join(
		d.SetRef(ref, commit),
		d.log(ref, reflogLine(gitodb.OID{}, commit, "branch: Created for a VibeFS session")),
		d.Replace("HEAD", File{Content: []byte("ref: " + ref + "\n"), NoSync: true}),
	)
}

// SetRef writes a loose ref, or HEAD.
func (d Dir) SetRef(ref string, commit gitodb.OID) error {
	d.RemoveEmpty(ref)
	return d.Replace(ref, File{Content: []byte(commit.String() + "\n"), NoSync: true})
}

// RemoveRef removes a loose ref and its reflog.
func (d Dir) RemoveRef(ref string) error {
	return errors.Join(d.remove(ref), d.remove(path.Join("logs", ref)))
}

// remove removes a file, if there is one.
func (d Dir) remove(name string) error {
	err := d.within(func(root *os.Root) error {
		if info, err := root.Lstat(name); err != nil || info.IsDir() {
			return err
		}
		return root.Remove(name)
	})
	if absent(err) {
		return nil
	}
	return err
}

func reflogLine(from, to gitodb.OID, reason string) string {
	old := from.String()
	if from.IsZero() {
		old = strings.Repeat("0", len(to.String()))
	}
	return fmt.Sprintf("%s %s %s %d +0000\t%s\n", old, to, ownIdentity, time.Now().Unix(), reason)
}
