package e2e

import (
	"os"
	"strings"
	"testing"

	"vibefs/e2e/harness"
)

var nodeProject = map[string]string{".gitignore": "node_modules/\ntarget/\n", "package.json": "{}\n"}

// linkTarget is empty for anything but a link.
func linkTarget(s *harness.Session, name string) string {
	target, _ := os.Readlink(s.Path(name))
	return target
}

func TestBuildDirectoriesAreLinksExceptOnFUSE(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, nodeProject)
		s := w.Spawn("s")
		if linked := strings.HasSuffix(linkTarget(s, "node_modules"), "/artifacts/s/node_modules"); linked != (m == harness.NFS) {
			t.Errorf("node_modules leads to %q", linkTarget(s, "node_modules"))
		}
		w.In(s.Dir).Sh(`mkdir -p node_modules/a; echo 1 > node_modules/a/index.js`)
		expect(t, "git status", s.Git("status", "--porcelain"), "")
	})
}

func TestALinkNeedsAManifestAndAnIgnoredUntrackedPath(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{
		".gitignore":   "/node_modules/\n/target/\n/web/node_modules\n/rust/target/\n.cache/\n",
		"package.json": "", "web/package.json": "", "unignored/package.json": "", "rust/Cargo.toml": "",
	})
	w.Sh(`mkdir rust/target; echo tracked > rust/target/f; git add -f rust; git commit -qm Track
		git config vibe.artifacts link
		git config vibe.artifactDirs 'node_modules target web/node_modules unignored/node_modules rust/target .cache absent/.cache'`)
	s := w.Spawn("s")
	expect(t, "the links", w.In(s.Dir).Sh(`find . -type l | LC_ALL=C sort | xargs`), "./.cache ./node_modules ./web/node_modules")
}

func TestAutoMakesNoLinkForAProjectThatCannotBearOne(t *testing.T) {
	t.Parallel()
	w := harness.None.New(t, map[string]string{
		".gitignore":            "node_modules\ntarget\n",
		"plain/package.json":    `{"description": "workspaces", "scripts": {"next": "pnpm"}}`,
		"broken/package.json":   "{",
		"locked/package.json":   "{}",
		"locked/pnpm-lock.yaml": "",
		"locked/Cargo.toml":     "",
		"declared/package.json": `{"devEngines": [], "packageManager": "pnpm@10.0.0"}`,
		"next/package.json":     `{"dependencies": {"next": "15"}}`,
		"mono/package.json":     `{"workspaces": {"packages": ["a"]}}`,
		"mono/a/package.json":   "{}",
	})
	w.Sh(`git config vibe.artifactDirs "locked/target $(git ls-files '*package.json' | sed s/package.json/node_modules/ | xargs)"`)
	w.Spawn("s")
	expect(t, "what has a link", w.Sh(`cd ~/state/vibe/*/artifacts/s; find . -name node_modules -o -name target | sort | xargs`),
		"./broken/node_modules ./locked/target ./plain/node_modules")
}

func TestALinkBecomesADirectoryWhenItsProjectTakesUpPnpm(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{".gitignore": "node_modules\ntarget\n", "package.json": "{}", "Cargo.toml": ""})
	w.Repo.Git("config", "vibe.artifacts", "link")
	s := w.Spawn("s")
	w.In(s.Dir).Sh(`echo kept | tee node_modules/a >target/a; touch pnpm-lock.yaml`)
	w.Sh(`vibe unmount s; git config vibe.artifacts auto; vibe mount s --mount none; git config vibe.artifacts link`)
	s = w.Mounted("mount", "s")
	expect(t, "the links and files", w.In(s.Dir).Sh(`find . -type l; cat node_modules/a target/a`), "./target\nkept\nkept")
}

func TestALinkIsNeverPromotedAndGoesAtClose(t *testing.T) {
	t.Parallel()
	w := harness.New(t, nodeProject)
	w.Repo.Git("config", "vibe.artifacts", "link")
	s := w.Spawn("s")
	target := linkTarget(s, "node_modules")
	w.In(s.Dir).Sh(`mkdir node_modules/locked; echo 1 > node_modules/locked/f; chmod 555 node_modules/locked; echo new > new`)
	expect(t, "git status", s.Git("status", "--porcelain"), "?? new")
	w.Vibe("promote", "s")
	expect(t, "the promoted change", w.Repo.Git("diff", "--name-only", "HEAD", "vibes/s"), "new")
	harness.Eventually(t, "the link has its row", func() bool {
		return strings.Contains(w.Vibe("inspect", "inode:s:"), `"git_oid":"symlink:`+target+`"`)
	})
	w.Vibe("close", "s")
	if exists(target) {
		t.Errorf("%s outlived its session", target)
	}
}

func TestSnapshotsAndForksIncludeWhatIsBehindALink(t *testing.T) {
	t.Parallel()
	w := harness.New(t, nodeProject)
	w.Repo.Git("config", "vibe.artifacts", "link")
	s := w.Spawn("s")
	w.In(s.Dir).Sh(`echo one > node_modules/f; vibe snapshot one`)
	fork := w.Mounted("fork", "s", "fork")
	expect(t, "the fork's file", w.In(fork.Dir).Sh(`echo fork >> node_modules/f; cat node_modules/f; git status --porcelain`), "one\nfork")
	expect(t, "the parent's file", w.In(s.Dir).Sh(`cat node_modules/f`), "one")

	w.In(s.Dir).Sh(`echo two > node_modules/f; echo extra > node_modules/g; vibe gc; vibe restore one`)
	expect(t, "the restored files", w.In(s.Dir).Sh(`cat node_modules/*`), "one")
	w.Vibe("restore", "s", "before-restore-1")
	expect(t, "the files after undoing", w.In(s.Dir).Sh(`cat node_modules/*`), "two\nextra")
}

func TestALinkMayBeReplacedDeletedOrSwitchedOff(t *testing.T) {
	t.Parallel()
	w := harness.New(t, nodeProject)
	w.Repo.Git("config", "vibe.artifacts", "link")
	remount := func(id string) *harness.World {
		w.Vibe("unmount", id)
		return w.In(w.Mounted("mount", id).Dir)
	}
	const report = `test -L node_modules && echo link; ls node_modules/; git status --porcelain`

	w.In(w.Spawn("replaced").Dir).Sh(`rm node_modules; mkdir node_modules; touch node_modules/real`)
	expect(t, "a replaced link", remount("replaced").Sh(report), "real")

	w.In(w.Spawn("deleted").Dir).Sh(`touch node_modules/old; rm -rf node_modules`)
	expect(t, "a deleted link", remount("deleted").Sh(report), "link")

	w.In(w.Spawn("off").Dir).Sh(`mkdir node_modules/kept; echo 1 > node_modules/kept/f; ln -s f node_modules/kept/g`)
	w.Repo.Git("config", "vibe.artifacts", "off")
	expect(t, "a link that was switched off", remount("off").Sh(report+`; cat node_modules/kept/g`), "kept\n1")
}
