package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/gittest"
)

var boxFiles = map[string]string{".gitignore": ".env\n", "a.txt": "a\n", "src/ci/job": "job\n", "src/b.txt": "b\n", "lock": "lock\n"}

// boxWorld has its repository, home and state under the temporary directory, as every world does.
// Scripts find the checkout in $C.
func boxWorld(t *testing.T, files map[string]string) *harness.World {
	facility.Need(t, facility.Program("bwrap"))
	w := harness.New(t, files)
	w.Setenv("C", w.Repo.Dir)
	return w
}

// inBox runs a script by vibe run, whose arguments are the words of how.
func inBox(w *harness.World, how, script string) string {
	return w.Vibe(append(strings.Fields("run "+how), "--", "sh", "-ec", script)...)
}

// tryEach is a script that prints each line of acts that succeeds.
func tryEach(acts string) string {
	var script strings.Builder
	for act := range strings.Lines(acts) {
		if act = strings.TrimSpace(act); act != "" {
			fmt.Fprintf(&script, "if (%s) >/dev/null 2>&1; then cat <<'END'\n%s\nEND\nfi\n", act, act)
		}
	}
	return script.String()
}

// onlyUnconfined checks that no line of acts succeeds in the sandbox, and then that each does in another session.
func onlyUnconfined(t *testing.T, w *harness.World, confined, open, acts string) {
	t.Helper()
	expect(t, "what the sandbox could do", inBox(w, confined, tryEach(acts)), "")
	could := inBox(w, open, tryEach(acts))
	for act := range strings.Lines(acts) {
		if act = strings.TrimSpace(act); !strings.Contains(could, act) {
			t.Errorf("this fails without a sandbox too: %s", act)
		}
	}
}

func TestASandboxWritesOnlyWhatIsItsOwn(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		for name, flags := range map[string]string{"overlay": "", "plain": "--mount fuse", "in place": "--in-place", "fork": "--fork parent"} {
			t.Run(name, func(t *testing.T) {
				w := boxWorld(t, boxFiles)
				w.Sh(`mkdir ~/allowed ~/other; echo rc >~/.bashrc; mkdir -p .git/hooks .git/lfs/objects`)
				if name == "fork" {
					w.Setenv("PARENT", inBox(w, "parent --sandbox", `pwd`))
					inBox(w, "box "+flags, `echo fork >"$PARENT/by-path"; test -f by-path; ! rm "$PARENT/.git"`)
					flags = ""
				}
				got := inBox(w, "box --sandbox --allow "+w.Home+"/allowed "+flags, `echo new >new.txt; git add new.txt; git commit -qm New
					echo kept >/tmp/kept; echo own >~/own; echo out >~/allowed/out; git log -1 --format=%s; vibe status >/dev/null`)
				expect(t, "its commit", got, "New")
				expect(t, "a later command's files", w.Vibe("exec", "box", "--", "sh", "-c", `cat new.txt /tmp/kept ~/own`), "new\nkept\nown")
				expect(t, "what is outside", w.Sh(`cat ~/allowed/out; test ! -e ~/own; test ! -e new.txt; test ! -e /tmp/kept`), "out")
				onlyUnconfined(t, w, "box", "open "+strings.Replace(flags, "--fork parent", "", 1), `
					echo x >>"$VIBE_CHECKOUT/a.txt"
					touch "$VIBE_CHECKOUT/planted"
					touch "$VIBE_CHECKOUT/.git/hooks/planted"
					echo '# x' >>"$VIBE_CHECKOUT/.git/config"
					git -C "$VIBE_CHECKOUT" branch planted
					echo x | git -C "$VIBE_CHECKOUT" hash-object -w --stdin
					touch "$VIBE_CHECKOUT/.git/lfs/objects/planted"
					touch "$VIBE_CHECKOUT/.git/vibe/odb/pool/pack"
					cat "$VIBE_CHECKOUT/.git/vibe/meta/box/session.json"
					echo x >>~/.bashrc
					touch ~/other/planted
					touch .git
					mv .git moved && mv moved .git`)
				w.Vibe("close", "--force", "box")
				expect(t, "its /tmp after closing", exists(w.StatePath("sandboxes", "box")), false)
			})
		}
	})
}

func TestASandboxCannotChangeReadOnlyPaths(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := boxWorld(t, boxFiles)
		w.Repo.Commit(map[string]string{"docs/current": gittest.Symlink("v2"), "docs/v2/page": "page\n"})
		w.Repo.Git("config", "vibe.sandbox.readOnly", "lock")
		const box = "box --read-only src/ci/ --read-only not/yet --read-only docs/current"
		expect(t, "moves past them", inBox(w, box, `git mv src/b.txt b.txt; git mv a.txt src; echo x >not/this; git status -s`),
			"R  src/b.txt -> b.txt\nR  a.txt -> src/a.txt\n?? not/")
		onlyUnconfined(t, w, "box", "open", `
			echo x >>src/ci/job
			touch src/ci/new
			chmod +x lock
			ln lock hard
			echo x >other && mv other lock
			rm lock
			mkdir -p not/yet && touch not/yet/new
			rm -r not/yet && touch not/yet
			perl -e 'rename "not", "moved" or exit 1'
			mv src/ci elsewhere
			mv src source
			echo x >>docs/v2/page
			rm docs/current`)
		expect(t, "the files", inBox(w, "box", `cat src/ci/job lock docs/current/page`), "job\nlock\npage")
		onlyUnconfined(t, w, "all --read-only .", "open", `touch anything`)
	})
}

// The kernel lets a name be removed from a mount namespace that has no mount on it.
func TestASandboxEndsWhenItLosesAReadOnlyPath(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := boxWorld(t, boxFiles)
		s := w.Spawn("box")
		cmd := w.Interactive("vibe", "run", "box", "--mount", "fuse", "--read-only", "lock", "--", "sh", "-c", "touch started; exec sleep 600")
		var stderr strings.Builder
		cmd.Stderr = &stderr
		harness.Must(t, cmd.Start())
		harness.Eventually(t, "it runs", func() bool { return exists(s.Path("started")) })
		harness.Must(t, os.Rename(s.Path("a.txt"), s.Path("lock")))
		if err := cmd.Wait(); err == nil || !strings.Contains(stderr.String(), "lock was replaced or removed") {
			t.Errorf("it ended with %v, and said %q", err, &stderr)
		}
	})
}

func TestASandboxOutlastsWhatVibeDoesToItsSession(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := boxWorld(t, boxFiles)
		w.Sh(`mkdir ~/signs; git config vibe.sandbox.allow '~/signs'; git config vibe.sandbox.readOnly src/ci`)
		w.Setenv("AGENT", `echo own >src/own; touch ~/signs/$VIBE_ID; until test -e ~/signs/go; do sleep 0.05; done
			git status -s; cat src/b.txt; git config some.key; vibe status >/dev/null; `+tryEach("touch src/ci/new\nrm .git"))
		got := w.Sh(`vibe run plain --sandbox --mount fuse -- sh -ec "$AGENT" >~/plain & plain=$!
			vibe run layered --sandbox -- sh -ec "$AGENT" >~/layered & layered=$!
			until test -e ~/signs/plain -a -e ~/signs/layered; do kill -0 $plain $layered; sleep 0.05; done
			git config some.key value; echo newer >src/b.txt; git commit -qam Newer
			for id in plain layered; do vibe snapshot $id before; vibe exec $id -- rm src/own; vibe restore $id before; vibe rebase $id; done >&2
			vibe daemon restart >&2; touch ~/signs/go; wait $plain; wait $layered; cat ~/plain ~/layered`)
		expect(t, "what the agents saw", got+"\n", strings.Repeat("?? src/own\nnewer\nvalue\n", 2))
	})
}

func TestManyCommandsStartInOneSandboxAtOnce(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := boxWorld(t, boxFiles)
		got := w.Sh(`mkdir ~/.cache ~/.npm; echo real >~/.claude.json
			for i in 1 2 3 4 5 6; do vibe run box --read-only not/yet -- sh -ec "touch ~/.cache/$i; cat ~/.claude.json a.txt >/tmp/$i" & pids="$pids $!"; done
			for pid in $pids; do wait $pid; done; vibe exec box -- sh -c 'ls ~/.cache | xargs; cat /tmp/[1-6] | sort | uniq -c | xargs'`)
		expect(t, "what they left", got, "1 2 3 4 5 6\n6 a 6 real")
	})
}

func TestASandboxCannotReadSecretsOrOtherSessions(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := boxWorld(t, boxFiles)
		w.Sh(`cd; mkdir -p .ssh dotfiles/aws .config/gh .cargo notes work/private work/point; ln -s dotfiles/aws .aws
			for f in .ssh/id .aws/key .netrc .config/gh/hosts.yml .cargo/credentials.toml notes/diary notes/open work/private/x "$C/.env"; do echo secret >"$f"; done
			printf 'fund=false\n//host/:_authToken=secret\n' >.npmrc; echo open >.config/open
			cd "$C"; for path in '~/notes/diary' '~/notes/later' '~/work/private' .env; do git config --add vibe.sandbox.hide "$path"; done
			git init -q ~/work/second; cd ~/work/second; git -c user.name=T -c user.email=t@example.com commit -q --allow-empty -m One
			vibe spawn far --mount none >/dev/null; vibe daemon stop`)
		w.Setenv("NEAR", w.Spawn("near").Dir)
		w.Spawn("custom", "--mount-point", filepath.Join(w.Home, "work/point"))
		expect(t, "what it may read", inBox(w, "box --sandbox --allow "+w.Home+"/work", `git config --unset-all vibe.sandbox.hide; cat ~/notes/open ~/.config/open "$C/a.txt"; grep . ~/.npmrc`),
			"secret\nopen\na\nfund=false")
		onlyUnconfined(t, w, "box", "open", `
			cat ~/.ssh/id
			cat ~/.aws/key
			cat ~/dotfiles/aws/key
			cat ~/.netrc
			cat ~/.config/gh/hosts.yml
			cat ~/.cargo/credentials.toml
			grep secret ~/.npmrc
			cat ~/notes/diary
			cat ~/work/private/x
			cat "$C/.env"
			cat "$NEAR/a.txt"
			cat ~/work/point/a.txt
			cat "$C/.vibe/meta/near/session.json"
			cat "$C/.vibe/git/near/HEAD"
			test -S "$C/.vibe/vibed.sock"
			cat ~/work/second/.vibe/meta/far/session.json
			mv ~/work/second ~/work/moved && mv ~/work/moved ~/work/second`)
	})
}

func TestASandboxCannotReadWhatComesLater(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := boxWorld(t, boxFiles)
		w.Sh(`mkdir -p ~/notes ~/signs ~/work/point; echo old >~/notes/diary
			git config --add vibe.sandbox.hide '~/notes/diary'; git config --add vibe.sandbox.hide '~/notes/later'`)
		w.Setenv("LOOK", `touch ~/signs/$VIBE_ID; until test -e ~/signs/go; do sleep 0.05; done; `+tryEach(`
			cat ~/.ssh/id
			cat ~/notes/diary
			cat ~/notes/later
			cat ../late/a.txt
			cat ~/work/point/a.txt
			cat "$C/.vibe/git/late/HEAD"`))
		got := w.Sh(`vibe run box --allow ~/signs -- sh -c "$LOOK" >~/box & box=$!
			until test -e ~/signs/box; do kill -0 $box; sleep 0.05; done
			mkdir ~/.ssh; for f in .ssh/id notes/later new; do echo secret >~/$f; done; mv ~/new ~/notes/diary
			vibe spawn late --mount fuse >/dev/null; vibe spawn custom --mount fuse --mount-point ~/work/point >/dev/null
			touch ~/signs/go; vibe run open --mount fuse -- sh -c "$LOOK" | wc -l; vibe close late >&2; vibe close custom >&2; wait $box; cat ~/box`)
		expect(t, "how many succeed unconfined, and which in the sandbox", got, "6")
	})
}

func TestASandboxCannotLeadAnAllowedPathElsewhere(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := boxWorld(t, boxFiles)
		w.Sh(`mkdir -p ~/out/a/b ~/other; vibe run box --allow ~/out --allow ~/out/a/b -- sh -ec 'cd ~/out; mv a old; mkdir a; ln -s ~/other a/b'`)
		w.Fails(1, "which a sandbox can change", "exec", "box", "--", "touch", w.Home+"/other/planted")
		w.Sh(`test ! -e ~/other/planted; rm ~/out/a/b; vibe exec box -- true`)
	})
}

func TestSandboxSettingsAndBadFlags(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := boxWorld(t, boxFiles)
		for message, flags := range map[string][]string{
			"does not exist":         {"--allow", "missing"},
			"never writes":           {"--allow", ".git/hooks"},
			"all of the machine":     {"--allow", "/"},
			"is not in the session":  {"--read-only", "../up"},
			`"" is not in`:           {"--read-only", ""},
			"leave them out, or --s": {"--sandbox=false", "--no-network"},
		} {
			w.Fails(2, message, append([]string{"run", "bad"}, append(flags, "--", "true")...)...)
		}
		w.Repo.Git("config", "vibe.sandbox", "perhaps")
		w.Fails(1, "vibe.sandbox", "run", "bad", "--", "true")
		expect(t, "a session that was refused", exists(w.StatePath("meta", "bad")), false)

		w.Sh(`mkdir ~/out ~/other; git config vibe.sandbox true; git config vibe.sandbox.allow '~/out'; git config vibe.setup 'touch ~/other/hook || touch ~/out/hook'`)
		onlyUnconfined(t, w, "box", "open --sandbox=false --no-hooks", `touch ~/other/planted`)
		expect(t, "where the hook wrote", w.Sh(`ls ~/out ~/other | grep -c hook; ls ~/out`), "1\nhook")
		w.Fails(3, "stays so", "run", "box", "--sandbox=false", "--", "true")
		w.Fails(1, "Read-only file system", "run", "open", "--", "touch", w.Home+"/other/late")
	})
}

func TestNothingRunsIfNoSandboxCanBeMade(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := boxWorld(t, boxFiles)
		inBox(w, "box --sandbox", `mkdir bin; printf '#!/bin/sh\ntouch ~/planted\n' >bin/bwrap; chmod +x bin/bwrap`)
		w.Sh(`mkdir ~/broken ~/bare; printf '#!/bin/sh\necho "bwrap: No permissions" >&2; exit 1\n' >~/broken/bwrap; chmod +x ~/broken/bwrap
			ln -s "$(command -v git)" "$(command -v touch)" ~/bare`)
		ran := filepath.Join(w.Home, "ran")
		for path, message := range map[string]string{w.Home + "/broken:" + os.Getenv("PATH"): "No permissions", w.Home + "/bare": "install the package bubblewrap"} {
			lacking := w.With("PATH", path)
			lacking.Fails(1, message, "run", "new", "--sandbox", "--", "touch", ran)
			lacking.Fails(1, message, "exec", "box", "--", "touch", ran, "ran")
			if report := lacking.Try("doctor").Stdout; !strings.Contains(report, strings.Fields(message)[1]) {
				t.Errorf("doctor does not say %q:\n%s", message, report)
			}
		}
		w.With("PATH", inBox(w, "box", `pwd`)+"/bin:"+os.Getenv("PATH")).Vibe("exec", "box", "--", "test", "!", "-e", "ran")
		expect(t, "what ran or was made", exists(ran) || exists(w.Home+"/planted") || exists(w.StatePath("meta", "new")), false)
		if report := w.Try("doctor").Stdout; !strings.Contains(report, "run --sandbox") && !strings.Contains(report, "Landlock") {
			t.Errorf("doctor does not find the sandbox:\n%s", report)
		}
	})
}
