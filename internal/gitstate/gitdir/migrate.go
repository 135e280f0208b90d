package gitdir

import (
	"bytes"
	"errors"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/packedrefs"
)

// The first release wrote a Git directory that only Git itself could read. Its snapshots
// stay as they are, so one can come back at any restore or fork.

// formerInclude was all that the config had of the repository's.
var formerInclude = gitcmd.Setting{Key: "include.path", Value: settingsFile}

// formerRefsHeader started packed-refs, which had no peeled lines.
const formerRefsHeader = "# pack-refs with: sorted \n"

// NeedsMigration reports whether the directory is still as the first release made it. Git
// works in it as it did. [Dir.MigrateFiles] and then [Dir.UpdateConfig] migrate it.
func (d Dir) NeedsMigration() bool {
	info, err := d.lstat(inheritedFile)
	return err != nil || info.Size() == 0
}

// MigrateFiles gives packed-refs and the index the forms that they have in a clone, and
// changes nothing in what they say. It can be repeated.
func (d Dir) MigrateFiles(repo *gitodb.Repo, compressPaths bool) error {
	refs, err := d.Read(packedrefs.FileName)
	if err == nil && bytes.HasPrefix(refs, []byte(formerRefsHeader)) {
		err = d.rewrite(packedrefs.FileName, refs, File{Content: packedrefs.Encode(packedrefs.Parse(refs), repo.Peel)})
	}
	if compressPaths {
		return err
	}
	return errors.Join(err, d.expandIndex(repo.Format()))
}

func (d Dir) expandIndex(format gitodb.Format) error {
	if d.Has("index.lock") {
		return ErrBusy
	}
	file, info, err := d.Open("index")
	if absent(err) {
		return nil
	} else if err != nil {
		return err
	}
	defer file.Close()
	old, err := ReadAll(file, info.Size())
	if err != nil {
		return err
	}
	// One that is split, sparse or damaged stays as it is, and commands say what to do.
	expanded, _ := index.ExpandPaths(old, format)
	if expanded == nil {
		return nil
	}
	return d.rewrite("index", old, File{Content: expanded, Mtime: info.ModTime()}) // Git tells racy entries by that time.
}
