package gitfilter

import (
	"context"
	"fmt"
	"strings"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitfilter/internal/rules"
)

// Unconfirmed asks Git about every path that Match has called ignored, and returns those
// that Git does not ignore. That takes one process, in a directory below tempDir, or
// none if there is no such path.
func (ig *Ignores) Unconfirmed(ctx context.Context, tempDir string) ([]string, error) {
	if len(ig.ignored) == 0 {
		return nil, nil
	}
	repo, err := newEmptyRepo(tempDir)
	if err != nil { // Closing a session is how to make room on a full disk, so try another.
		if repo, err = newEmptyRepo(""); err != nil {
			return nil, err
		}
	}
	defer repo.remove()
	if err := ig.layOut(repo); err != nil {
		return nil, err
	}
	// With "./", a name that starts with a colon is no pathspec magic.
	paths := make([]string, len(ig.ignored))
	for i, ignored := range ig.ignored {
		paths[i] = "./" + ignored.path
	}
	out, err := repo.git(ctx, "-c", "core.excludesFile=", "-c", fmt.Sprint("core.ignoreCase=", ig.dialect.FoldCase),
		"check-ignore", "--no-index", "-z", "--stdin").Stdin(nulSeparated(paths)).Output()
	const noneIgnored = 1
	if err != nil && gitcmd.ExitCode(err) != noneIgnored {
		return nil, err
	}
	confirmed := map[string]bool{}
	for path := range strings.SplitSeq(string(out), "\x00") {
		confirmed[path] = true
	}
	var unconfirmed []string
	for i, path := range paths {
		if !confirmed[path] {
			unconfirmed = append(unconfirmed, ig.ignored[i].path)
		}
	}
	return unconfirmed, nil
}

// layOut gives a repository the ignored directories, and the rules.
//
// Git tries every rule on every path, and some patterns take it exponential time. So of the
// rules that ignore, it gets only those that matched. Fewer of them can never make it
// ignore more.
func (ig *Ignores) layOut(repo emptyRepo) error {
	matched := map[*rules.Line]bool{}
	for _, ignored := range ig.ignored {
		if matched[ignored.by] = true; ignored.isDir {
			if err := repo.MkdirAll(ignored.path, 0o700); err != nil {
				return err
			}
		}
	}
	var outside []byte
	for layer := ig.outside; layer != nil; layer = layer.Outer() {
		outside = append(layer.Excerpt(matched), outside...)
	}
	for dir, scope := range ig.dirs {
		if own := scope.rules; own != ig.outside && own.Dir() == dir {
			if err := repo.write(fileIn(dir, ignoreName), own.Excerpt(matched)); err != nil {
				return err
			}
		}
	}
	return repo.write(".git/info/exclude", outside)
}
