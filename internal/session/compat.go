package session

import "vibefs/internal/gitodb"

// Former names, kept until their callers have moved.

type Touch = TouchedPath

var ErrLogLost = ErrJournalLost

func (s *FS) FlushIndex() error                                    { return s.FlushMetastore() }
func (s *FS) Reindex()                                             { s.MarkRowsStale() }
func (s *FS) Following(id ID) ([]ID, ID)                           { return s.NextGitFiles(id) }
func (s *FS) Crowded(least int) []string                           { return s.DirsWithBackingFiles(least) }
func (s *FS) Offload(dir string) error                             { return s.MoveToStore(dir) }
func (s *FS) Evict(path string)                                    { s.InvalidatePath(path) }
func (s *FS) Walk(visit func(string, Entry) error) error           { return s.WalkChanged(visit) }
func (s *FS) Inventory(visit func(string, gitodb.OID, Attr)) error { return s.WalkGitFiles(visit) }
