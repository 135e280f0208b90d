package gitstate

import (
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/session"
)

// Files is what a [State] needs of its session's file system. [session.FS]
// implements it, and documents each method.
type Files interface {
	stage.Files
	changeTracker
	editor
	ResetGitLink(seen session.ID) error
	// WalkGitFiles supplies the stat data of the first index.
	WalkGitFiles(visit func(path string, oid gitodb.OID, attr session.Attr)) error
	WalkGitFilesBelow(top session.ID, visit func(path string, oid gitodb.OID, attr session.Attr)) error
	UseSubmodule(link session.ID) ([]session.SubmoduleLink, error)
	UsedSubmodules() []session.SubmoduleLink
}

// changeTracker knows which paths have changed, and is told what Git makes of them.
type changeTracker interface {
	Scan(depth session.ScanDepth) (session.ScanReport, error)
	Layered() bool
	FoldNow() error
	Changes(since session.Cursor) (changes []session.Change, next session.Cursor, ok bool)
	Touched() []session.TouchedPath
	MarkIgnored(paths []string) error
	MarkPromoted(at time.Time) error
}

// editor is how a rebase changes the files.
type editor interface {
	Apply(edits []session.Edit) error
	RenameWithin(path, newName string) error
	SyncAll() error
}
