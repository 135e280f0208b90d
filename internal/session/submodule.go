package session

import (
	"cmp"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
)

// A submodule gets its .git file when its directory is first visited, and that counts as
// no change. Only reading the file makes the Git directory that it names. The file is then
// marked touched, because Git can now move the submodule's HEAD without writing to the
// session. So a submodule is pristine only for as long as Git has not been there.

// A SubmoduleLink is the .git file of a submodule.
type SubmoduleLink struct {
	// Dir is the directory that has the file now, and Path is its path.
	Dir  ID
	Path string
	// Place is the submodule that it was made for.
	Place gitodb.TreePath
	// GitDir is the directory that it names, from the session's Git directory.
	GitDir string
	// New is set by the first use of the file. The Git directory may be older, if an
	// earlier submodule had that name.
	New bool
}

func submoduleLinkOf(n *node) SubmoduleLink {
	dir := n.parent()
	return SubmoduleLink{Dir: dir.id, Path: dir.path(), Place: n.place, GitDir: n.gitDir, New: !n.has(touched)}
}

// linkSubmodule gives a visited directory its .git file, once, if it is a submodule.
func (t *tx) linkSubmodule(dir *node) error {
	if dir.backing != Git || dir.has(linkChecked) || t.config.isLayer { // A layer is shared, and a .git is one session's.
		return nil
	}
	submodule, err := t.config.Repo.SubmoduleAt(dir.place)
	if err != nil {
		return nodeError(dir, err)
	}
	t.edit(dir).flags |= linkChecked
	if submodule == nil || dir.overlay.byName[gitLinkName] != nil {
		return nil
	}
	if _, err := t.listing(dir); err != nil {
		return nil //nolint:nilerr // it was listed as empty, before the user cloned it
	}
	link := t.newGitLink(dir.cleanTime)
	link.place, link.gitDir, link.ctime = dir.place, submodule.GitDir, dir.cleanTime
	link.flags &^= touched
	t.setEntry(dir, &entry{name: gitLinkName, cookie: dir.nextCookie, node: link})
	dir.nextCookie++
	return nil
}

// linkVisitedSubmodules is for a session from a release that served submodules without
// a .git file.
func (t *tx) linkVisitedSubmodules() error {
	t.whenFull = deferIfFull
	var dirs []*node
	for _, n := range t.nodes {
		if n.backing == Git && n.has(visited) && !n.has(linkChecked) && !n.orphaned() {
			dirs = append(dirs, n)
		}
	}
	for _, dir := range dirs {
		names := dir.nextCookie
		if err := t.linkSubmodule(dir); err != nil { // One lost object must not keep the session shut.
			t.log.Warn("cannot tell whether a directory is a submodule", "err", err)
		} else if dir.nextCookie != names {
			t.rows.markPath(join(dir.path(), gitLinkName), false)
		}
	}
	return nil
}

// gitLinkText returns the content of a node whose backing is GitLink.
func (fs *FS) gitLinkText(c *content) string {
	if c.gitDir == "" {
		return fs.topGitLink()
	}
	return strings.TrimSuffix(fs.topGitLink(), "\n") + "/" + c.gitDir + "\n"
}

// awaitGit blocks until the Git directory that a .git file names is ready.
func (fs *FS) awaitGit(link *state) error {
	switch {
	case link.gitDir == "" && fs.config.AwaitGit != nil:
		return fs.config.AwaitGit()
	case link.gitDir != "" && fs.config.AwaitSubmodule != nil:
		return fs.config.AwaitSubmodule(link.id)
	}
	return nil
}

// UseSubmodule records that Git is about to work in a submodule, given its .git file. It
// returns that file after those of the submodules around it, which count as used too.
func (fs *FS) UseSubmodule(id ID) (links []SubmoduleLink, err error) {
	err = fs.update(Call{}, func(t *tx) error {
		t.whenFull, links = deferIfFull, nil
		n, err := t.resolve(id)
		if err != nil || n.orphaned() || n.gitDir == "" {
			return err
		}
		for _, link := range append(linksAround(n.parent()), n) {
			if links = append(links, submoduleLinkOf(link)); !link.has(touched) {
				t.markTouched(t.edit(link))
				t.lastCapture = captureMemo{}
			}
		}
		return nil
	})
	return links, err
}

// linksAround returns the .git files of the submodules above a directory, outermost first.
func linksAround(dir *node) []*node {
	outer := dir.parent()
	if outer == dir {
		return nil
	}
	links := linksAround(outer)
	if e := outer.overlay.byName[gitLinkName]; e != nil && e.node != nil && e.node.gitDir != "" {
		links = append(links, e.node)
	}
	return links
}

// UsedSubmodules returns the .git files that [FS.UseSubmodule] has been told of, each
// after those of the submodules around it.
func (fs *FS) UsedSubmodules() (links []SubmoduleLink) {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	for _, n := range fs.nodes {
		if n.gitDir != "" && n.has(touched) && !n.orphaned() {
			links = append(links, submoduleLinkOf(n))
		}
	}
	slices.SortFunc(links, func(a, b SubmoduleLink) int { return cmp.Compare(a.GitDir, b.GitDir) })
	return links
}
