package session

import "vibefs/internal/gitodb"

// Former names, kept until their callers have moved.

type Touch = TouchedPath

var ErrLogLost = ErrJournalLost

func (fs *FS) FlushIndex() error                                    { return fs.FlushMetastore() }
func (fs *FS) Reindex()                                             { fs.MarkRowsStale() }
func (fs *FS) Following(id ID) ([]ID, ID)                           { return fs.NextGitFiles(id) }
func (fs *FS) Crowded(least int) []string                           { return fs.DirsWithBackingFiles(least) }
func (fs *FS) Offload(dir string) error                             { return fs.MoveToStore(dir) }
func (fs *FS) Evict(path string)                                    { fs.InvalidatePath(path) }
func (fs *FS) Walk(visit func(string, Entry) error) error           { return fs.WalkChanged(visit) }
func (fs *FS) Inventory(visit func(string, gitodb.OID, Attr)) error { return fs.WalkGitFiles(visit) }
