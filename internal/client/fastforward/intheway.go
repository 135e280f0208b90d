package fastforward

import (
	"context"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/gitcmd"
)

// A change is what a move does to one path.
type change struct {
	added bool
	// submodule is set if the path is one afterwards.
	submodule bool
}

func (m Move) changes(ctx context.Context) (map[string]change, error) {
	out, err := gitcmd.New(ctx, m.CommonDir, "diff-tree", "-r", "-z", "--no-renames", "--ignore-submodules=none", m.From, m.To).Text()
	changes := map[string]change{}
	// Each has the old and the new mode, the old and the new id, and the status, and then its path.
	for fields := strings.Split(out, "\x00"); len(fields) >= 2; fields = fields[2:] {
		changes[fields[1]] = change{added: strings.HasSuffix(fields[0], " A"), submodule: strings.Contains(fields[0], " 160000 ")}
	}
	return changes, err
}

// inTheWay lists the edited, staged, untracked and ignored paths of the checkout that the changes
// would replace. Git refuses most of these too, but only once the check has taken its time, and
// it brings back a file that the user has deleted.
func (m Move) inTheWay(ctx context.Context, changes map[string]change) (paths []string, err error) {
	status, err := gitcmd.InCheckout(ctx, m.Checkout, "--no-optional-locks", "status", "--porcelain", "-z", "--no-renames",
		"--untracked-files=no", "--ignore-submodules=all").Text()
	if err != nil {
		return nil, err
	}
	const statusWidth = len("XY ")
	for entry := range strings.SplitSeq(status, "\x00") {
		if len(entry) <= statusWidth {
			continue
		}
		unmerged := strings.Contains(entry[:2], "U") || entry[:2] == "AA" || entry[:2] == "DD" // Git merges nothing beside one.
		if _, changed := changes[entry[statusWidth:]]; changed || unmerged {
			paths = append(paths, entry[statusWidth:])
		}
	}
	for name, c := range changes {
		if c.added {
			paths = append(paths, m.occupants(name, changes)...)
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths), nil
}

// occupants returns what is in the place of a new path or of its directories, and is not replaced by right.
func (m Move) occupants(name string, changes map[string]change) (paths []string) {
	tracked := func(name string) bool {
		c, changed := changes[name]
		return changed && !c.added
	}
	var at string
	for part := range strings.SplitSeq(name, "/") {
		at = path.Join(at, part)
		switch info, err := os.Lstat(filepath.Join(m.Checkout, at)); {
		case err != nil, !info.IsDir() && tracked(at):
			return nil
		case !info.IsDir():
			return []string{at}
		}
	}
	if changes[name].submodule { // Git leaves a directory there as it is.
		return nil
	}
	_ = fs.WalkDir(os.DirFS(m.Checkout), name, func(below string, entry fs.DirEntry, err error) error { // The function returns no error.
		if err != nil || !entry.IsDir() && !tracked(below) {
			paths = append(paths, below)
			return fs.SkipAll
		}
		return nil
	})
	return paths
}
