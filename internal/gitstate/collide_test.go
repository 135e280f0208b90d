package gitstate

import (
	"testing"

	"vibefs/internal/gitstate/merge"
	"vibefs/internal/must"
)

func TestCollisionsAreFoundBetweenSessionsAndWithHead(t *testing.T) {
	t.Parallel()
	p := newProject(t, fileSet{"shared": numbered(nil), "text": "1\n", "old": "1\n"})
	a, b := p.spawn("a"), p.spawn("b")
	a.commitFiles("Committed", fileSet{"text": "a\n"})
	a.write(fileSet{"shared": numbered(map[int]string{0: "a"})})
	b.write(fileSet{"shared": numbered(map[int]string{19: "b"}), "text": "b\n", "old": "b\n"})
	p.repo.Remove("old")
	head := p.commit(nil)
	// c has another base, and must not be blamed for the deletion between the two.
	c := p.spawn("c")
	equal(t, "a clean session's commit", true, must.Get(c.state.Work(t.Context()))(t).Commit.IsZero())
	c.write(fileSet{"shared": numbered(map[int]string{19: "c"})})

	var sessions []SessionWork
	for _, f := range []*fixture{a, b, c} {
		sessions = append(sessions, SessionWork{f.config.Name, f.config.GitDir, f.config.Repo, must.Get(f.state.Work(t.Context()))(t)})
	}
	equal(t, "collisions", []Collision{
		{"a", "b", Conflict{Path: "shared", Kind: merge.Overlap}},
		{"a", "b", Conflict{Path: "text", Kind: merge.EditEdit}},
		{"a", "c", Conflict{Path: "shared", Kind: merge.Overlap}},
		{"b", "", Conflict{Path: "old", Kind: merge.EditDelete}},
		{"b", "c", Conflict{Path: "shared", Kind: merge.EditEdit}},
	}, must.Get(FindCollisions(t.Context(), sessions, head))(t))
	for _, f := range []*fixture{a, b, c} {
		f.agree("status", "--porcelain")
	}
}
