package e2e

import "testing"

func TestASecretIsNotPromotedWhileTheRepositoryIsLocked(t *testing.T) {
	t.Parallel()
	w := cryptWorld(t)
	w.In(w.Spawn("earlier").Dir).Sh(`echo hush again >>a.secret`)
	w.Sh(`git-crypt lock --all`)
	w.Fails(3, `"a.secret" would be committed in the clear`, "promote", "earlier", "--force")

	s := w.In(w.Spawn("s").Dir)
	s.Sh(`cp a.secret copy.secret; vibe promote; git-crypt unlock ~/key; echo hush anew >b.secret`)
	w.Fails(3, `"b.secret" needs the filter "git-crypt"`, "promote", "s")
	s.Sh(`git add -A; vibe promote`)

	w.Sh(`git-crypt unlock ~/key ~/team-key; vibe promote earlier; vibe close earlier; vibe close s`)
	expect(t, "the secrets", w.Sh(`git cat-file --filters vibes/s:b.secret; git cat-file --filters vibes/earlier:a.secret`), "hush anew\nhush\nhush again")
	expectNoPlaintext(t, w)
}
