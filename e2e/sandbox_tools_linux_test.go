package e2e

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
)

// homeState describes all of the real home directory, but for VibeFS's own.
const homeState = `cd; find . -mindepth 1 -path ./state -prune -o -printf '%p %s %T@\n' | sort`

func TestAgentsWorkOnTheSessionsOwnConfig(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := boxWorld(t, boxFiles)
		w.Setenv("FILES", ".claude/settings.json .codex/config.toml .gemini/settings.json .config/opencode/opencode.json .aider/analytics.json .claude.json")
		w.Sh(`cd; mkdir -p .claude/projects .codex .gemini .config/opencode .aider; for f in $FILES .claude/projects/other; do echo real >$f; done`)
		before := w.Sh(homeState)
		inBox(w, "one --sandbox", `cd; for f in $FILES; do { cat $f; echo own; } >$f.tmp; mv $f.tmp $f; done
			mkdir -p .claude/projects .local/share/opencode; echo talk >.claude/projects/own; echo new >.local/share/opencode/auth.json`)
		const look = `cd; cat $FILES | sort | uniq -c | xargs; cat .claude/projects/* .local/share/opencode/auth.json 2>/dev/null || :`
		expect(t, "the session's, later", inBox(w, "one", look), "6 own 6 real\ntalk\nnew")
		expect(t, "another session's", inBox(w, "two --sandbox", look), "6 real")
		expect(t, "the real files", w.Sh(homeState), before)

		// Two overlays on one upper layer would each keep a name missing, and not share a lock.
		got := w.Sh(`vibe exec one -- sh -ec 'exec 9<~/.claude/settings.json; flock 9; touch /tmp/locked; until cat ~/.claude/answer 2>/dev/null; do sleep 0.05; done' &
			vibe exec one -- sh -ec 'until test -e /tmp/locked; do sleep 0.05; done; cd ~/.claude
				{ flock --nonblock settings.json echo free || echo held; } >next; mv next answer'; wait $!`)
		expect(t, "the lock, to a second command", got, "held")
		w.Sh(`vibe close one`)
		expect(t, "a new session of that id", inBox(w, "one --sandbox --detach", look), "6 real")
	})
}

// An ordinary user can have no overlay on a directory that has mounts below it.
func TestASandboxStartsWithSessionsInsideACache(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := boxWorld(t, boxFiles)
		w.Setenv("NEAR", w.Spawn("near").Dir)
		w.Setenv("XDG_CACHE_HOME", w.Home+"/state")
		w.Sh(`echo real >~/state/old`)
		expect(t, "the cache", inBox(w, "box --sandbox", `echo own >~/state/new; cat ~/state/old ~/state/new a.txt`), "real\nown\na")
		onlyUnconfined(t, w, "box", "open", `cat "$NEAR/a.txt"`)
		expect(t, "the real cache has the new file", exists(w.Home+"/state/new"), false)
	})
}

func TestPnpmInstallsFromTheRealStoreInASandbox(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		facility.Need(t, facility.Program("bwrap"))
		w := newPnpmWorld(t, ".")
		server := httptest.NewServer(http.FileServer(http.Dir(w.Repo.Dir)))
		w.Sh(`rm .npmrc; echo update-notifier=false >~/.npmrc; NO_PROXY=127.0.0.1 pnpm add "one@$1/one.tgz"; git add -A; git commit -qm Lock`, server.URL)
		server.Close()
		before := w.Sh(homeState)
		expect(t, "the packages", inBox(w, "box --no-network", `{ pnpm install --offline; pnpm add --offline ./two.tgz; } >&2; ls node_modules | xargs`), "one two")
		expect(t, "the real files", w.Sh(homeState), before)
	})
}

func TestCargoBuildsFromTheRealCacheInASandbox(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		facility.Need(t, facility.Program("/usr/bin/cargo"))
		w := boxWorld(t, map[string]string{".gitignore": "target\n", "src/main.rs": `fn main() { println!("{}", dep::WORD) }`})
		w.Setenv("CARGO_HOME", w.Home+"/.cargo")
		w.Setenv("RUSTC", "/usr/bin/rustc")
		w.Sh(`git init -q ~/dep; cd ~/dep; mkdir src; echo 'pub const WORD: &str = "cached";' >src/lib.rs
			printf '[package]\nname = "dep"\nversion = "1.0.0"\n' >Cargo.toml; git add .; git -c user.name=T -c user.email=t@example.com commit -qm Dep
			cd "$C"; printf '[package]\nname = "app"\nversion = "1.0.0"\n[dependencies]\ndep = { git = "file://%s/dep" }\n' ~ >Cargo.toml
			/usr/bin/cargo fetch; git add .; git commit -qm Lock; rm -rf ~/dep ~/.cargo/git/checkouts`)
		before := w.Sh(homeState)
		expect(t, "the program", inBox(w, "box --no-network", `/usr/bin/cargo run --quiet --offline; echo '[alias]' >~/.cargo/config.toml`), "cached")
		expect(t, "the real files", w.Sh(homeState), before)
	})
}

func TestPipInstallsIntoAVenvInASandbox(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		facility.Need(t, facility.PythonModules("ensurepip"))
		w := boxWorld(t, map[string]string{
			"wheel/word.py":                   "print('word')\n",
			"wheel/word-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: word\nVersion: 1\n",
			"wheel/word-1.dist-info/WHEEL":    "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
			"wheel/word-1.dist-info/RECORD":   "",
		})
		w.Sh(`mkdir -p ~/.cache/pip`)
		before := w.Sh(homeState)
		got := inBox(w, "box --sandbox", facility.Python+` -m venv --without-pip .venv; . .venv/bin/activate
			(cd wheel; python -m zipfile -c /tmp/word-1-py3-none-any.whl *); pip=$(echo /usr/share/python-wheels/pip-*.whl)/pip
			python "$pip" install -q --no-index /tmp/word-1-*.whl; touch "$(python "$pip" cache dir)/entry"; python -m word`)
		expect(t, "the package", got, "word")
		expect(t, "the real files", w.Sh(homeState), before)
	})
}

func TestGitLFSWorksInASandbox(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		facility.Need(t, facility.Program("bwrap"))
		w := lfsRepository(t)
		got := w.Vibe("run", "box", "--allow", w.Home+"/origin", "--", "sh", "-ec", lfsCommands, "sh", "session")
		expect(t, "what the commands print", got, w.Vibe("run", "open", "--", "sh", "-ec", lfsCommands, "sh", "other"))
	})
}

func TestGitWorksInASandboxAsOutside(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := boxWorld(t, boxFiles)
		w.Sh(`git init -q --bare ~/origin; git remote add origin ~/origin; git clone -q . ~/lib
			git -c protocol.file.allow=always submodule -q add ~/lib lib; git commit -qm Lib
			mkdir -p .git/hooks; printf '#!/bin/sh\necho hook >>"$(git rev-parse --git-dir)/ran"\n' >.git/hooks/pre-commit; chmod +x .git/hooks/pre-commit`)
		const work = `git config user.name Agent; git config user.email agent@example.com; git switch -qc topic; echo 1 >one; git add one; git commit -qm One
			git switch -q -; echo 2 >>a.txt; git stash -q; echo 2 >two; git add two; git commit -qm Two; git rebase -q topic; git stash pop -q
			git branch -qd topic; git pack-refs --all; git push -qu origin HEAD; test "$(git rev-parse --abbrev-ref @{u})" = "origin/$VIBE_ID"
			git submodule status | cut -c1,42-45; git -C lib log --format=%s; echo 3 >>lib/a.txt
			git -C lib -c user.name=T -c user.email=t@example.com commit -qam Three; git worktree add -q --detach "$1"; git -C "$1" status -s
			git fsck --no-dangling 2>&1; git status -s; git log -2 --format='%an %s'; cat "$(git rev-parse --git-dir)/ran"`
		expect(t, "what Git prints", w.Vibe("run", "box", "--allow", w.Home+"/origin", "--", "sh", "-ec", work, "sh", "/tmp/tree"),
			w.Vibe("run", "open", "--", "sh", "-ec", work, "sh", w.Home+"/tree"))
	})
}
