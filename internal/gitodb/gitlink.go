package gitodb

import (
	"bytes"
	"path"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/go-git/go-git/v5/plumbing/format/config"
)

// A SubmoduleCheckout is what a listing serves at a gitlink.
type SubmoduleCheckout struct {
	Commit OID
	// GitDir is where Git would keep its Git directory, from that of the outermost
	// repository: "modules/a/modules/b" for the submodule b of the submodule a.
	GitDir string

	name, path string
	// outer is the submodule around it, if any, and otherwise it is in outermost.
	outer     *SubmoduleCheckout
	outermost *Repo
}

// Repo returns the user's copy of the submodule as it is now, or a stand-in. Either has Commit.
func (c *SubmoduleCheckout) Repo() (_ *Repo, err error) {
	around := c.outermost
	if c.outer != nil {
		if around, err = c.outer.Repo(); err != nil {
			return nil, err
		}
	}
	return around.Submodule(c.name, c.path)
}

// gitlink is the entry through which the top of a submodule was entered.
type gitlink struct {
	outer *Listing
	index int
	// checkout is nil until it is first asked for.
	checkout atomic.Pointer[SubmoduleCheckout]
}

// SubmoduleAt returns the submodule whose top is a directory. It returns nil for any other
// directory, and for a submodule that the user's checkout lacks.
func (r *Repo) SubmoduleAt(at TreePath) (*SubmoduleCheckout, error) {
	listing, err := r.List(at)
	if err != nil {
		return nil, err
	}
	return listing.checkout()
}

func (l *Listing) checkout() (_ *SubmoduleCheckout, err error) {
	link := l.gitlink
	if link == nil || l.OID.IsZero() {
		return nil, nil
	}
	if known := link.checkout.Load(); known != nil {
		return known, nil
	}
	top := link.outer
	for top.parent != nil {
		top = top.parent
	}
	c := &SubmoduleCheckout{Commit: link.outer.Entries[link.index].OID, path: link.outer.path(link.index), outermost: top.repo}
	if c.name, err = top.submoduleName(c.path); err != nil {
		return nil, err
	}
	if c.outer, err = top.checkout(); err != nil {
		return nil, err
	}
	if c.GitDir = "modules/" + c.name; c.outer != nil {
		c.GitDir = c.outer.GitDir + "/" + c.GitDir
	}
	link.checkout.Store(c)
	return c, nil
}

// submoduleName looks a path up in the .gitmodules of a top directory. A submodule that has
// no usable name there is named by its path, as `git submodule add` would name it.
func (l *Listing) submoduleName(dir string) (string, error) {
	i, found := l.Find(".gitmodules")
	if !found || !l.Entries[i].Mode.IsRegular() {
		return dir, nil
	}
	text, err := l.repo.Blob(l.Entries[i].OID)
	if err != nil {
		return "", err
	}
	for _, module := range decodeConfig(text).Section("submodule").Subsections {
		if module.Option("path") == dir && validSubmoduleName(module.Name) {
			return module.Name, nil
		}
	}
	return dir, nil
}

// decodeConfig returns as much of a config file as it understands. Git reports a broken one.
func decodeConfig(text []byte) *config.Config {
	var c config.Config
	_ = config.NewDecoder(bytes.NewReader(text)).Decode(&c)
	return &c
}

// validSubmoduleName refuses a name that would lead out of the directory "modules", and
// one that a file .git could not hold.
func validSubmoduleName(name string) bool {
	parts := strings.FieldsFunc(name, func(r rune) bool { return r == '/' || r == '\\' })
	return name == path.Clean(name) && name != "." && !path.IsAbs(name) && !slices.Contains(parts, "..") && !strings.ContainsAny(name, "\r\n\x00")
}
