package reach

import (
	"slices"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/stage"
)

// MayMake reports false if some commits surely do not make all of some changes: none of their
// versions of a file has the lines that were added to it. It starts no process.
func MayMake(repo *gitodb.Repo, commits []gitodb.OID, changes []stage.Change) bool {
	if len(commits) > maxMerged {
		return true
	}
	return len(commits) > 0 && !slices.ContainsFunc(changes, func(c stage.Change) bool { return !mayMakeOne(repo, commits, c) })
}

func mayMakeOne(repo *gitodb.Repo, commits []gitodb.OID, c stage.Change) bool {
	tried := map[gitodb.OID]bool{c.From.OID: c.From.OID != c.To.OID}
	for _, id := range commits {
		commit, err := repo.Commit(id)
		if err != nil {
			return true
		}
		version, _, err := repo.Lookup(commit.Tree, c.Path)
		if version.Mode == gitodb.ModeTree {
			version = gitodb.Entry{}
		}
		switch {
		case err != nil || version.OID == c.To.OID:
			return true
		case tried[version.OID] || !version.Mode.IsRegular() || !c.From.Mode.IsRegular() || !c.To.Mode.IsRegular():
		default:
			tried[version.OID] = true
			if texts, ok := readBlobs(repo, [3]gitodb.OID{version.OID, c.From.OID, c.To.OID}); ok && hasAddedLines(texts[0], texts[1], texts[2]) {
				return true
			}
		}
	}
	return false
}
