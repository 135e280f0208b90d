package merge

import (
	"fmt"
	"regexp"
	"strings"
	"sync"

	"vibefs/internal/gitodb"
)

// marker matches the first or the last line of a conflict in a file.
var marker = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?m)^(<+ ` + oursLabel + `|>+ ` + theirsLabel + `)(:.*)?\r?$`)
})

// HasMarkers reports whether a conflict that a merge put in text is still there.
func HasMarkers(text []byte) bool { return marker().Match(text) }

// keepBothVersions fills in the result's trees and conflicts. Where Git could not
// put both versions in one file, and so kept ours, theirs becomes a conflicted
// copy beside it.
func (m *mergedTree) keepBothVersions(repo *gitodb.Repo, result *RebaseResult) (err error) {
	result.Conflicts, result.Copies = m.conflicts(), map[string]string{}
	beside, inPlace := map[string]gitodb.Entry{}, map[string]gitodb.Entry{}
	for i := range result.Conflicts {
		c, v := &result.Conflicts[i], m.unmerged[result.Conflicts[i].Path]
		if c.Kind == Type || v.ours.Mode == 0 || v.theirs.Mode == 0 || v.ours.OID == v.theirs.OID {
			continue
		}
		if c.Markers, err = m.hasMarkers(repo, c.Path, v); err != nil {
			return err
		} else if c.Markers {
			continue
		}
		if c.Other, err = m.freeName(repo, c.Path); err != nil {
			return err
		}
		if beside[c.Other], err = asFile(repo, v.theirs); err != nil {
			return err
		}
		inPlace[c.Path], result.Copies[c.Other] = beside[c.Other], c.Path
	}
	if result.Theirs, err = EditTree(repo, m.tree, inPlace); err != nil {
		return err
	}
	result.Tree, err = EditTree(repo, m.tree, beside)
	return err
}

func (m *mergedTree) hasMarkers(repo *gitodb.Repo, path string, v versions) (bool, error) {
	merged, _, err := repo.Lookup(m.tree, path)
	if err != nil || !merged.Mode.IsRegular() || merged.OID == v.ours.OID {
		return false, err
	}
	text, err := repo.Blob(merged.OID)
	return HasMarkers(text), err
}

func (m *mergedTree) freeName(repo *gitodb.Repo, path string) (string, error) {
	return copyName(path, theirsLabel, func(name string) (bool, error) {
		_, taken, err := repo.Lookup(m.tree, name)
		return taken, err
	})
}

// OurCopyName returns the name for the session's version of a path, beside it.
func OurCopyName(path string, taken func(string) (bool, error)) (string, error) {
	return copyName(path, oursLabel, taken)
}

func copyName(path, label string, taken func(string) (bool, error)) (string, error) {
	const room = 255 - len("~"+theirsLabel+"_999")
	path = path[:min(len(path), strings.LastIndexByte(path, '/')+1+room)]
	name := path + "~" + label
	for n := 0; ; n++ {
		if busy, err := taken(name); err != nil || !busy {
			return name, err
		}
		name = fmt.Sprintf("%s~%s_%d", path, label, n)
	}
}

// asFile gives a submodule's commit a form that a work tree can hold.
func asFile(repo *gitodb.Repo, entry gitodb.Entry) (gitodb.Entry, error) {
	if entry.Mode != gitodb.ModeGitlink {
		return entry, nil
	}
	blob, err := repo.WriteBlob(fmt.Appendf(nil, "Subproject commit %s\n", entry.OID))
	return gitodb.Entry{Mode: gitodb.ModeFile, OID: blob}, err
}
