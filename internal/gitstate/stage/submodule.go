package stage

import (
	"context"
	"errors"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"vibefs/internal/gitfilter"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/session"
)

// A Submodule is one that is checked out, and has its Git directory in the session's.
type Submodule struct {
	// Path leads there from the repository around it, and Name is what that calls it.
	Path, Name string
	// GitDir is relative to the session's. Until Git has been in the submodule there is no
	// such directory, and Link is the file .git for which it is to be made.
	GitDir string
	Link   session.ID
	// Repo is the user's copy, or a stand-in, with the objects of GitDir.
	Repo           *gitodb.Repo
	Head, HeadTree gitodb.OID
	Staged         *Staged
	// Files is what `git add --all` would stage there. Its objects are not written.
	Files *Result
	// Changes lead from HeadTree to Files.
	Changes []Change

	in Input
}

// SubmoduleEdit is a change that no commit of the outer repository can hold.
type SubmoduleEdit struct {
	// Submodule is its directory, and Path is a changed file, from the top.
	Submodule, Path string
	// Committable is set if the submodule has a repository in which to commit it.
	Committable bool
}

// Edited reports whether it, or a submodule in it, has something to commit.
func (m *Submodule) Edited() bool {
	return len(m.Changes) > 0 || slices.ContainsFunc(m.Files.Submodules, (*Submodule).Edited)
}

// Store stages the files again, and writes their objects through a view of Repo.
func (m *Submodule) Store(ctx context.Context, repo *gitodb.Repo) (*Result, error) {
	in := m.in
	in.Repo = repo
	return All(ctx, in, gitodb.Store)
}

// enclosure is what the walk of a submodule knows of the session.
type enclosure struct {
	session *Input
	// gitDir is that of the submodule, from the session's.
	gitDir string
}

// session returns the Input of the whole session.
func (in *Input) session() *Input {
	if in.within == nil {
		return in
	}
	return in.within.session
}

func (in *Input) gitDirReader() gitdir.Reader {
	if in.Saved != nil {
		return in.Saved
	}
	return in.GitDir
}

// submodule walks the directory top, whose entry .git is dotGit, and returns its HEAD. That
// is zero unless it is a submodule whose repository can be read here.
func (w *walker) submodule(dir string, top, dotGit *session.Entry) (gitodb.OID, error) {
	m, err := w.findSubmodule(dir, dotGit)
	if m == nil || err != nil {
		return gitodb.OID{}, err
	}
	if err := w.readSubmodule(m, dotGit); err != nil {
		// It may borrow objects from elsewhere, or have a kind of index that only Git reads.
		return gitodb.OID{}, w.ctx.Err()
	}
	m.in.Repo, m.in.Staged, m.in.BlobIDs = m.Repo, m.Staged, w.BlobIDs
	m.in.Files, m.in.within = subtree{w.Files, dir + "/", top.ID}, &enclosure{w.session(), m.GitDir}
	inner, err := newWalker(w.ctx, m.in, gitodb.HashOnly)
	if err == nil {
		err = inner.run()
	}
	if err != nil {
		return gitodb.OID{}, err
	}
	m.Files = inner.result
	if m.Changes, err = Compare(m.Files, m.HeadTree, m.Files.Root); err != nil {
		return gitodb.OID{}, err
	}
	w.result.addSubmodule(m)
	return m.Head, nil
}

// findSubmodule returns nil unless a .git names a directory in which the repository that is
// being walked keeps a submodule, and is the first to do so.
func (w *walker) findSubmodule(dir string, dotGit *session.Entry) (*Submodule, error) {
	m := &Submodule{Path: dir, GitDir: dotGit.Content.GitDir}
	if m.GitDir == "" {
		link, err := ReadFile(w.Files, dir+"/.git")
		if err != nil {
			return nil, err
		}
		m.GitDir, _ = w.inGitDir(strings.TrimSpace(string(link)))
	}
	modules := "modules/"
	if w.within != nil {
		modules = w.within.gitDir + "/" + modules
	}
	var ours bool
	m.Name, ours = strings.CutPrefix(m.GitDir, modules)
	taken := slices.ContainsFunc(w.result.Submodules, func(other *Submodule) bool { return other.GitDir == m.GitDir })
	if !ours || taken || path.Clean(m.GitDir) != m.GitDir {
		return nil, nil
	}
	return m, nil
}

// readSubmodule reads m's Git directory, or else fills in what that will start with.
func (w *walker) readSubmodule(m *Submodule, dotGit *session.Entry) error {
	top := w.session()
	files := gitdir.Sub(top.gitDirReader(), m.GitDir)
	user, err := w.Repo.Submodule(m.Name, m.Path)
	if err != nil {
		return err
	}
	m.in.GitDir = top.GitDir
	if m.Repo = user; top.GitDir.HasDir(m.GitDir + "/objects") {
		m.in.GitDir = top.GitDir.Submodule(m.GitDir)
		m.Repo = user.WithObjectDir(filepath.Join(m.in.GitDir.Path(), "objects"))
		if err := m.Repo.CheckSandboxed(); err != nil {
			return err
		}
	}
	head, err := gitdir.ReadAnyHead(files.Read)
	if errors.Is(err, gitdir.ErrNoHead) && dotGit.Content.GitDir != "" {
		return m.readServed(top.Repo, dotGit)
	} else if err != nil {
		return err
	}
	commit, err := m.Repo.Commit(head.Commit)
	if err != nil {
		return err
	}
	m.Head, m.HeadTree = head.Commit, commit.Tree
	if m.in.Excludes, err = files.Read("info/exclude"); err != nil {
		return err
	}
	return m.readIndex(top, files)
}

func (m *Submodule) readServed(outermost *gitodb.Repo, dotGit *session.Entry) error {
	served, err := outermost.SubmoduleAt(dotGit.Content.Place)
	if served == nil {
		return errors.Join(err, gitodb.ErrMissing)
	}
	if m.Repo, err = served.Repo(); err != nil {
		return err
	}
	commit, err := m.Repo.Commit(served.Commit)
	m.Link, m.Head, m.HeadTree = dotGit.ID, served.Commit, commit.Tree
	m.Staged, m.in.Excludes = FromTree(m.HeadTree), gitfilter.InfoExclude(m.Repo.CommonDir())
	return err
}

func (m *Submodule) readIndex(top *Input, files gitdir.Reader) error {
	// The time is taken first, so that it is not that of a later index. With none, no stat
	// data is trusted.
	written := time.Unix(0, 0)
	if top.Saved == nil {
		if file, info, err := top.GitDir.Open(m.GitDir + "/index"); err == nil {
			written = info.ModTime()
			_ = file.Close() // It was not written.
		}
	}
	data, err := files.Read("index")
	if m.Staged = FromTree(m.HeadTree); len(data) == 0 || err != nil {
		return err
	}
	ix, err := index.Parse(data, m.Repo.Format())
	if err == nil {
		m.Staged = FromIndex(ix, written)
	}
	return err
}

// addSubmodule takes in what the walk of a submodule found.
func (r *Result) addSubmodule(m *Submodule) {
	r.Submodules = append(r.Submodules, m)
	inner, fromTop := m.Files, func(name string) string { return path.Join(m.Path, name) }
	add := func(list *[]string, names []string) {
		for _, name := range names {
			*list = append(*list, fromTop(name))
		}
	}
	add(&r.Ignored, inner.Ignored)
	add(&r.NestedRepos, inner.NestedRepos)
	add(&r.AssumedUnchanged, inner.AssumedUnchanged)
	for _, tree := range inner.workTrees {
		r.workTrees = append(r.workTrees, ignoresAt{fromTop(tree.top), tree.ignores})
	}
	if len(m.Changes) > 0 {
		r.InSubmodules = append(r.InSubmodules, SubmoduleEdit{m.Path, fromTop(m.Changes[0].Path), true})
	}
	for _, edit := range inner.InSubmodules {
		r.InSubmodules = append(r.InSubmodules, SubmoduleEdit{fromTop(edit.Submodule), fromTop(edit.Path), edit.Committable})
	}
}

// EachSubmodule visits the submodules at any depth, each after those inside it, with its
// path from the top.
func (r *Result) EachSubmodule(visit func(dir string, m *Submodule)) {
	for _, m := range r.Submodules {
		m.Files.EachSubmodule(func(dir string, inner *Submodule) { visit(m.Path+"/"+dir, inner) })
		visit(m.Path, m)
	}
}

// subtree is a directory of some Files, as Files of its own.
type subtree struct {
	Files
	prefix string
	top    session.ID
}

func (t subtree) Stat(name string) (session.Entry, error) {
	return t.Files.Stat(strings.TrimSuffix(t.prefix+name, "/"))
}

func (t subtree) Entries(dir session.ID) ([]session.Entry, error) {
	if dir == session.Root {
		dir = t.top
	}
	return t.Files.Entries(dir)
}
