package gitstate

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/merge"
)

// squash returns one commit on top of the branch with all that was replayed. As after a squash in
// git rebase, it has the author of the first commit, and by default the messages of all.
func (s *State) squash(ctx context.Context, merged merge.RebaseResult, options MergeOptions) (gitodb.OID, error) {
	if tree, err := s.treeOf(options.Onto); err != nil || tree == merged.Tree {
		return options.Onto, err
	}
	head, err := s.repo.Commit(merged.Head)
	if err != nil {
		return gitodb.OID{}, err
	}
	message, parents := strings.TrimSpace(options.Message), []gitodb.OID{options.Onto}
	if message == "" && head.Tree == merged.Tree && slices.Equal(head.Parents, parents) {
		return merged.Head, nil
	}
	log, err := s.repo.Git(ctx, "rev-list", "--reverse", "--topo-order", "--no-merges", "--format=%x00%an%n%ae%n%B%x00",
		merged.Head.String(), "^"+options.Onto.String(), "--").Text()
	if err != nil {
		return gitodb.OID{}, err
	}
	var env, messages []string
	for i, field := range strings.Split(log, "\x00") {
		if header := i%2 == 0; header {
			continue
		}
		name, rest, _ := strings.Cut(field, "\n")
		email, text, _ := strings.Cut(rest, "\n")
		if env == nil {
			env = []string{"GIT_AUTHOR_NAME=" + name, "GIT_AUTHOR_EMAIL=" + email}
		}
		if text = strings.TrimSpace(text); text != s.defaultMessage() {
			messages = append(messages, text)
		}
	}
	message = cmp.Or(message, strings.Join(messages, "\n\n"), s.defaultMessage())
	return s.repo.WriteCommit(ctx, merged.Tree, parents, message, slices.Concat(options.Env, env)...)
}

// defaultMessage is that of a commit which the user gave none.
func (s *State) defaultMessage() string { return "Promote session " + s.name }
