package sandbox

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"vibefs/internal/fsutil"
)

// A plan has the rules of a sandbox, by paths that are free of links.
type plan struct {
	rules map[string]rule
	// untrusted has the real directories that the sandbox writes. A link in one leads where the sandbox likes.
	untrusted []string
	// toList has the directories that are to be listed, if they show.
	toList map[string]bool
}

// newPlan decides what the sandbox for a program has.
func newPlan(s Spec, self, program string) (*plan, error) {
	p := &plan{rules: map[string]rule{}, untrusted: realPaths(slices.Concat(s.Session, s.Writable, s.Allow)), toList: map[string]bool{}}
	if err := p.addSession(s, self); err != nil {
		return nil, err
	}
	p.add(temporary, "/tmp", "/var/tmp")
	p.add(emptied, "/run", "/var/run")
	p.add(runtimeDir, expand("$XDG_RUNTIME_DIR")...)
	if err := p.addSecrets(s); err != nil {
		return nil, err
	}
	p.addHome()
	p.add(checkout, s.Checkouts...)
	p.add(borrowed, expand("$PATH $GIT_CONFIG_GLOBAL $GIT_CONFIG_SYSTEM $XDG_CONFIG_HOME $XDG_DATA_HOME")...)
	p.add(borrowed, "/etc/resolv.conf", "/run/current-system", "/run/opengl-driver", program)
	p.listParents(s.Hide)
	return p, nil
}

// set adds a rule, unless one of a later kind has its path. /proc and /dev are made anew.
func (p *plan) set(r rule) {
	if old, ok := p.rules[r.path]; (!ok || old.kind < r.kind) && r.path != "/" && !withinAny(r.path, []string{"/proc", "/dev"}) {
		p.rules[r.path] = r
	}
}

// add gives a rule to each path that exists, and that the sandbox has not led elsewhere.
func (p *plan) add(k kind, paths ...string) {
	for _, path := range paths {
		resolved, links := resolve(path)
		if !filepath.IsAbs(path) || !fsutil.Exists(resolved) || p.plantedLink(links) != "" {
			continue
		}
		p.set(rule{kind: k, path: resolved})
		for _, l := range links {
			p.set(rule{kind: symlink, path: l.path, source: l.target})
		}
	}
}

// plantedLink returns the first of some links that the sandbox could have made.
func (p *plan) plantedLink(links []link) string {
	for _, l := range links {
		if withinAny(l.path, p.untrusted) {
			return l.path
		}
	}
	return ""
}

func (p *plan) addSession(s Spec, self string) error {
	closed := realPaths(slices.Concat(s.Repository, s.Private, []string{self}))
	for _, path := range s.Allow {
		switch resolved, links := resolve(path); {
		case p.plantedLink(links) != "":
			return fmt.Errorf("the allowed path %s leads through the link %s, which a sandbox can change; remove that link", path, p.plantedLink(links))
		case resolved == "/":
			return fmt.Errorf("a sandbox cannot be allowed all of %s; name the directories that it needs", path)
		case !withinAny(resolved, closed):
			p.add(allowed, path)
		}
	}
	// The user made the links in these paths, or VibeFS did.
	untrusted := p.untrusted
	p.untrusted = nil
	p.add(writable, slices.Concat(s.Session, s.Writable)...)
	p.add(readOnly, append(slices.Clone(s.Repository), self)...)
	p.untrusted = untrusted
	for path, source := range s.Shared {
		p.set(rule{kind: readOnly, path: realPath(path), source: source})
	}
	for _, path := range s.Empty {
		p.set(rule{kind: emptied, path: realPath(path)})
	}
	return nil
}

func (p *plan) addSecrets(s Spec) error {
	others, err := sessionMounts()
	if err != nil {
		return fmt.Errorf("look for other sessions: %w", err)
	}
	for _, point := range others { // To look at one would wait for its daemon.
		p.set(rule{kind: hidden, path: point})
	}
	for _, path := range realPaths(slices.Concat(s.Private, s.Hide)) {
		p.set(rule{kind: hidden, path: path})
	}
	for _, path := range realPaths(knownSecrets()) {
		p.set(rule{kind: secret, path: path})
	}
	own, allow := realPaths(slices.Concat(s.Session, s.Writable)), realPaths(s.Allow)
	for _, path := range realPaths(sockets()) {
		if !withinAny(path, own) && !slices.Contains(allow, filepath.Dir(path)) {
			p.add(secret, path)
		}
	}
	return nil
}

// addHome gives the session a home directory of its own. So a tool can make its directory
// there, or replace its file by a rename, and a credential that comes later does not show.
func (p *plan) addHome() {
	dirs, files := expand(toolDirs), expand(toolFiles+" "+registryFiles)
	p.add(cache, slices.DeleteFunc(slices.Clone(dirs), func(dir string) bool { return !isDir(realPath(dir)) })...)
	tops := expand("$HOME $XDG_CONFIG_HOME $XDG_DATA_HOME $XDG_STATE_HOME $GOPATH")
	p.add(home, tops...)
	tops = slices.DeleteFunc(realPaths(tops), func(top string) bool { return top == "/" })
	for _, path := range realPaths(dirs) {
		for dir := filepath.Dir(path); withinAny(dir, tops); dir = filepath.Dir(dir) {
			p.add(home, dir)
		}
	}
	for _, file := range files {
		// A file that is a link is copied to the place of the link.
		if dir := realPath(filepath.Dir(file)); p.rules[dir].kind == home {
			p.set(rule{kind: copied, path: filepath.Join(dir, filepath.Base(file)), source: file})
		}
	}
}

// maxListed bounds the entries of a directory that are mounted one by one for the sake of a hidden file.
const maxListed = 256

// listParents leaves a file that is hidden out of its directory. A mount on the file would go
// when an editor replaces it, and there can be none on a file that does not exist yet.
func (p *plan) listParents(hide []string) {
	for _, path := range realPaths(hide) {
		dir := filepath.Dir(path)
		if isDir(path) {
			continue
		}
		if entries, err := os.ReadDir(dir); err == nil && len(entries) <= maxListed {
			p.set(rule{kind: entry, path: dir})
			p.toList[dir] = true
		}
	}
}
