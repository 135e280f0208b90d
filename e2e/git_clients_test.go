package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/gittest"
)

// gitClients are the clients of testdata/clients/client.py, and the Python module of each.
var gitClients = map[string]string{"libgit2": "pygit2", "GitPython": "git", "gitdb": "git", "dulwich": "dulwich"}

func useClient(w *harness.World, client, action string) string {
	script := filepath.Join(harness.Checkout(), "e2e", "testdata", "clients", "client.py")
	return w.Sh(`unset GIT_AUTHOR_NAME GIT_AUTHOR_EMAIL GIT_COMMITTER_NAME GIT_COMMITTER_EMAIL; "$@"`, facility.Python, script, client, action)
}

// cloneWorld is a clone with packed and loose objects, and packed and loose tags.
func cloneWorld(t *testing.T) *harness.World {
	origin := gittest.New(t)
	origin.Commit(map[string]string{"tracked": "1\n", "dir/a": "a\n", "dir/b": "b\n"})
	origin.Git("tag", "-am", "Packed", "packed")
	origin.Git("branch", "other")
	w := harness.FUSE.Around(t, origin.Clone("--no-local"))
	w.Sh(`git config user.email clone@example.com; echo 2 >tracked; git commit -qam Two; git tag -am Loose loose; git tag light`)
	return w
}

func TestOtherClientsSeeAPlainClone(t *testing.T) {
	t.Parallel()
	for client, module := range gitClients {
		t.Run(client, func(t *testing.T) {
			t.Parallel()
			facility.Need(t, facility.PythonModules(module))
			w := cloneWorld(t)
			clone, s := w.In(w.Home+"/clone"), w.In(w.Spawn("s").Dir)
			w.Sh(`cp -a . ~/clone; git -C ~/clone switch -q --detach`)
			same := func(step string) { expect(t, step, useClient(s, client, "show"), useClient(clone, client, "show")) }
			same("a new session")
			for _, in := range []*harness.World{clone, s} {
				in.Sh(`git switch -qc topic; echo changed >tracked; echo new >new`)
			}
			same("with edits")
			for _, in := range []*harness.World{clone, s} {
				useClient(in, client, "commit")
				useClient(in, client, "remotes")
			}
			same("after its commit")
			const byGit = `git status --porcelain; git log --format='%H %ae'; git remote -v; git describe; git show-ref --dereference --tags`
			expect(t, "what Git sees", s.Sh(byGit), clone.Sh(byGit))
			expect(t, "the hook", s.Sh(`git config core.fsmonitor | grep -c fsmonitor`), "1")

			w.Vibe("promote", "s")
			expect(t, "the promoted commit", w.Sh(`git rev-parse vibes/s`), clone.Sh(`git rev-parse HEAD`))
			s.Sh(`echo more >>new; vibe promote`)
			clone.Sh(`git pull -q --no-tags "$1" refs/vibes/s`, w.Repo.Dir)
			same("after a promote")
			expect(t, "in a fork", useClient(w.In(w.Mounted("fork", "s", "fork").Dir), client, "show"), useClient(clone, client, "show"))
		})
	}
}

func TestLibgit2NeverTakesAnotherDirectoryForTheWorkTree(t *testing.T) {
	t.Parallel()
	facility.Need(t, facility.PythonModules("pygit2"))
	w := harness.New(t, map[string]string{"a": "a"})
	workTree := func(in *harness.World, id string) string {
		return in.Sh(`"$1" -c 'import pygit2, sys; print(pygit2.Repository(sys.argv[1]).workdir)' ".vibe/git/$2" 2>/dev/null || echo refused`, facility.Python, id)
	}
	w.Vibe("spawn", "unmounted", "--mount", "none")
	expect(t, "with no mount", workTree(w, "unmounted"), "refused")
	s := w.Spawn("s")
	w.Vibe("daemon", "restart")
	expect(t, "after a restart", workTree(w, "s"), s.Dir+"/")
	w.Vibe("unmount", "s")
	s = w.Mounted("mount", "s", "--mount-point", filepath.Join(w.Home, `a #"b`))
	expect(t, "at another mount point", workTree(w, "s"), s.Dir+"/")

	w.Sh(`vibe daemon stop; cp -a . ~/copy; vibe mount s`)
	copied := harness.FUSE.Around(t, gittest.At(t, w.Home+"/copy"))
	mount := copied.Mounted("mount", "s")
	expect(t, "in a copy of the repository", workTree(copied, "s"), mount.Dir+"/")
}

func TestTheIndexHasTheVersionOfAWorktrees(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{"a": "a"})
	const version = `od -An -j7 -N1 -tu1 "$(git rev-parse --git-path index)"`
	for id, settings := range map[string]string{"plain": "", "v4": "index.version=4", "many": "feature.manyFiles=1", "v2": "feature.manyFiles=1 index.version=2"} {
		w.Sh(`cp .git/config ~/config; for s in $1; do git config "${s%=*}" "${s#*=}"; done; git worktree add -q --detach ~/"$2"`, settings, id)
		s, want := w.In(w.Spawn(id).Dir), w.In(w.Home+"/"+id).Sh(version)
		expect(t, "with "+id, s.Sh(version), want)
		w.Sh(`cp ~/config .git/config`)
		expect(t, "after a promote with "+id, s.Sh(`echo b >b; vibe promote >/dev/null; `+version), want)
	}
}

func TestTheFirstReleasesGitDirectoriesAreMigrated(t *testing.T) {
	t.Parallel()
	facility.Need(t, facility.PythonModules("pygit2", "git", "dulwich"))
	w := harness.FUSE.Around(t, gittest.At(t, t.TempDir()))
	// The refs and settings are added in the form that the release left them in.
	w.Sh(`tar -xpzf "$1" --no-same-owner
		git tag -am Tag v1; echo "$(git rev-parse v1) refs/tags/v1" | tee -a .git/vibe/meta/twin/refs >>.git/vibe/git/twin/packed-refs
		git remote add origin /old; git config branch.main.remote origin; git config branch.main.merge refs/heads/main
		own() { git config --file .git/vibe/git/twin/config "$@"; }
		own remote.origin.url /fork; own remote.origin.fetch +refs/pull/1/head:refs/pr; own user.email own@example.com; own gc.auto 7
		touch .git/vibe/git/twin/config.lock`, filepath.Join(harness.Checkout(), "e2e", "testdata", "stored", "format-1.tar.gz"))
	twin := w.In(w.Mounted("mount", "twin").Dir)
	const settings = `git config --get-all remote.origin.fetch; git config user.email; git config gc.auto; git config core.checkStat`
	const want = "+refs/heads/*:refs/remotes/origin/*\n+refs/pull/1/head:refs/pr\nown@example.com\n7\ndefault"
	expect(t, "while a git has the config locked", twin.Sh(settings), want)
	w.Sh(`rm .git/vibe/git/twin/config.lock`)
	expect(t, "the settings", twin.Sh(settings), want)
	expect(t, "where a push goes", twin.Sh(`git remote get-url --push --all origin`), "/fork")
	expect(t, "the tag", twin.Sh(`git show-ref --dereference v1`), w.Sh(`git show-ref --dereference v1`))

	work, fork := w.In(w.Mounted("mount", "work").Dir), w.In(w.Mounted("fork", "work", "fork", "--snapshot", "saved").Dir)
	work.Sh(`git remote rename origin renamed; vibe restore saved`)
	for _, s := range []*harness.World{twin, work, fork} {
		for client := range gitClients {
			if shown := useClient(s, client, "show"); !strings.Contains(shown, "origin") || strings.Contains(shown, "work tree False") {
				t.Errorf("%s shows:\n%s", client, shown)
			}
		}
		expect(t, "the status", s.Sh(`git status --porcelain`), twin.Sh(`git -c core.fsmonitor=false status --porcelain`))
		expect(t, "the remotes that are left", s.Sh(`git remote remove origin; git remote`), "")
	}
}
