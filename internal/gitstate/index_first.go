package gitstate

import (
	"context"
	"slices"
	"time"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/session"
)

// maxEntriesWithStat is the size of the largest index that gets stat data. Stat
// data includes inode numbers, and assigning those costs a session time for each
// file and memory for each directory. Git needs it only when it runs without its
// hook: it then reads, once, each file that has none.
const maxEntriesWithStat = 200_000

// makeIndex writes an index from HEAD, unless the session has one. It stats no file:
// the index marks as valid for fsmonitor every entry that is as it was at spawn.
func (s *State) makeIndex(ctx context.Context) error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	return s.makeIndexOn(ctx, nil)
}

// makeIndexOn is makeIndex for a caller that holds s.writeMu. layer is that of the
// overlay that is being mounted, or nil.
func (s *State) makeIndexOn(ctx context.Context, layer *session.Layer) (err error) {
	defer func() {
		if err == nil {
			s.hadIndex.Store(true)
		}
	}()
	if s.hasIndex() {
		return nil
	}
	head, err := s.dir.Head()
	if err != nil {
		return err
	}
	tree, err := s.treeOf(head.Commit)
	if err != nil {
		return err
	}
	config, err := s.repo.Config(ctx)
	if err != nil {
		return err
	}
	except, err := s.differsFromSpawn(tree)
	if err != nil {
		return err
	}
	if layer != nil && len(except) == 0 {
		return s.writeSharedIndex(ctx, layer, tree, asksForIndexV4(config))
	}
	ix, err := (&index.Index{CompressPaths: asksForIndexV4(config)}).Reset(tree, noStatSource{ctx, s.repo})
	if err != nil || s.hasIndex() { // Git may have written one meanwhile.
		return err
	}
	wantsStat := len(ix.Entries) <= maxEntriesWithStat
	if wantsStat && layer == nil && s.awaited.Load() { // Git is waiting, so writing it twice would only cost time.
		return s.writeWithStatData(ctx, ix, except)
	}
	if err := s.writeIndex(ctx, ix, except, time.Time{}); err != nil || !wantsStat {
		return err
	}
	s.indexWithoutStat = s.indexFingerprint()
	return nil
}

// asksForIndexV4 reports whether Git would make a new index in version 4.
func asksForIndexV4(config *gitcmd.Config) bool {
	if version, err := config.Int("index.version", 0); err == nil && version != 0 {
		return version == 4
	}
	return config.Enabled("feature.manyFiles")
}

// spawnTree returns the tree that the files started as, and still are wherever they
// were not touched. Commits, resets and rebases do not change it.
func (s *State) spawnTree() (gitodb.OID, error) {
	root, err := s.files.Stat("")
	return root.Content.OID, err
}

// differsFromSpawn returns the files in which tree differs from the spawnTree.
func (s *State) differsFromSpawn(tree gitodb.OID) ([]string, error) {
	spawned, err := s.spawnTree()
	if err != nil {
		return nil, err
	}
	changes, err := stage.Compare(s.repo, spawned, tree)
	paths := make([]string, len(changes))
	for i, change := range changes {
		paths[i] = change.Path
	}
	return paths, err
}

// addStatData puts the stat data of each clean file in the first index, just
// before Git first reads it.
func (s *State) addStatData(ctx context.Context) error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	first := s.indexWithoutStat
	if s.indexWithoutStat = 0; first == 0 || first != s.indexFingerprint() {
		return nil
	}
	unlock, err := s.dir.Lock(indexFile)
	if err != nil {
		return err
	}
	defer unlock()
	ix, _, err := s.readIndex()
	if err != nil || first != s.indexFingerprint() {
		return err
	}
	except, err := s.differsFromSpawn(ix.Root.Tree())
	if err != nil {
		return err
	}
	return s.writeWithStatData(ctx, &index.Index{CompressPaths: ix.CompressPaths, Entries: slices.Clone(ix.Entries), Root: ix.Root}, except)
}

// writeWithStatData changes the entries of ix, and writes it.
func (s *State) writeWithStatData(ctx context.Context, ix *index.Index, except []string) error {
	since := stage.EarliestMtime(time.Now())
	if err := s.files.WalkGitFiles(statDataInto(ix.Entries)); err != nil {
		s.log.Warn("cannot put stat data in the index", "session", s.name, "error", err) // Git works without.
	}
	return s.writeIndex(ctx, ix, except, since)
}

// statDataInto returns a visitor for WalkGitFiles.
func statDataInto(entries []index.Entry) func(string, gitodb.OID, session.Attr) {
	next := 0 // The files of one directory mostly follow each other in the index too.
	return func(path string, oid gitodb.OID, attr session.Attr) {
		if next >= len(entries) || entries[next].Path != path {
			next = index.Search(entries, path)
		}
		if next < len(entries) && entries[next].Path == path && entries[next].OID == oid {
			entries[next].Stat = stage.StatOf(attr)
		}
		next++
	}
}

// noStatSource is an [index.Source] without stat data. Partial data would be of no
// use: Git reads a file whose inode number does not match.
type noStatSource struct {
	ctx  context.Context
	repo *gitodb.Repo
}

func (n noStatSource) Tree(id gitodb.OID) ([]gitodb.Entry, error) {
	if err := n.ctx.Err(); err != nil {
		return nil, err
	}
	return n.repo.Tree(id)
}

func (noStatSource) Stat(string, gitodb.Entry) index.Stat { return index.Stat{} }
