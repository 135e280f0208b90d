package gitdir

import (
	"errors"
	"strings"

	"vibefs/internal/packedrefs"
)

// BranchesInUse returns the full names of the branches that must not move under a worktree:
// the one that is checked out, and those that a stopped rebase or bisect will return to
// or update. own is the worktree's Git directory, and common the one that has its branches.
func BranchesInUse(own, common Reader) ([]string, error) {
	var refs []string
	head, err := ReadAnyHead(func(name string) ([]byte, error) {
		switch {
		case name == packedrefs.FileName: // It has no symbolic ref, and only names are wanted.
			return nil, nil
		case strings.HasPrefix(name, "refs/"):
			return common.Read(name)
		}
		return own.Read(name)
	})
	if err != nil && !errors.Is(err, ErrNoHead) {
		return nil, err
	}
	if strings.HasPrefix(head.Ref, "refs/") {
		refs = append(refs, head.Ref)
	}
	for _, name := range []string{"rebase-merge/head-name", "rebase-apply/head-name", "rebase-merge/update-refs"} {
		data, err := own.Read(name)
		if err != nil {
			return nil, err
		}
		for word := range strings.FieldsSeq(string(data)) {
			if strings.HasPrefix(word, "refs/") {
				refs = append(refs, word)
			}
		}
	}
	start, err := own.Read("BISECT_START")
	if name := strings.TrimSpace(string(start)); name != "" {
		refs = append(refs, "refs/heads/"+strings.TrimPrefix(name, "refs/heads/"))
	}
	return refs, err
}
