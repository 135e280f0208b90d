package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/gittest"
)

func TestACheckoutReadsAttributesAsBlobs(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		files := map[string]string{}
		for dir, rules := range map[string]string{
			"mark":     "\ufeff*.a eol=crlf\n*.b eol=crlf\n",
			"filtered": "\ufeff*.a eol=crlf\n* ident\n",
			"nul":      "*.a eol=crlf\n\x00\n*.b eol=crlf\n",
			"long":     fmt.Sprintf("%-2047s\r\n%-2046s\r\n", "*.a eol=crlf", "*.b eol=crlf"),
		} {
			files[dir+"/.gitattributes"], files[dir+"/f.a"], files[dir+"/f.b"] = rules, "$Id$\n", "$Id$\n"
		}
		w := m.New(t, files)
		if diff := cmp.Diff(reposOracle(t, w).Files(), w.Spawn("s").Files()); diff != "" {
			t.Errorf("-worktree +session:\n%s", diff)
		}
	})
}

func TestACheckoutFollowsAttrTree(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		repo := gittest.New(t)
		repo.Git("config", "attr.tree", repo.Commit(map[string]string{".gitattributes": "*.a eol=crlf\n*.b ident\n"}))
		repo.Commit(map[string]string{".gitattributes": "*.b eol=crlf\n", "f.a": "$Id$\n", "f.b": "$Id$\n"})
		w := m.Around(t, repo)
		if diff := cmp.Diff(reposOracle(t, w).Files(), w.Spawn("s").Files()); diff != "" {
			t.Errorf("-worktree +session:\n%s", diff)
		}
	})
}

func TestCloseGoesByTheSessionsOwnExcludesFile(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, map[string]string{"a": ""})
		w.Sh(`echo notes >~/ignore && git config core.excludesFile ~/ignore`)
		s := w.Spawn("s")
		w.In(s.Dir).Sh(`printf '.env\nrules\n' >rules && git config core.excludesFile "$PWD/rules" && echo secret >.env && echo work >notes`)
		w.Sh(`! vibe close s`)
		w.Vibe("promote", "s")
		if got := w.Repo.Git("diff", "--name-only", "HEAD", "vibes/s"); got != "notes" {
			t.Errorf("promoted %q", got)
		}
		w.Vibe("close", "s")
	})
}

// With a time that is quadratic or exponential anywhere, this would not end.
func TestHugeFilesOfRulesWork(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		const lines, included = 150_000, 300
		var ignore, attributes, include strings.Builder
		for i := range lines {
			fmt.Fprintf(&ignore, "**/local-%d.*\n", i)
			fmt.Fprintf(&attributes, "*.e%d text\n", i)
			fmt.Fprintf(&include, "/config/local-%d.json\n", i)
		}
		w := m.New(t, map[string]string{"config/tracked": ""})
		w.Repo.Commit(map[string]string{".gitignore": ignore.String(), ".gitattributes": attributes.String(), ".worktreeinclude": include.String()})
		for i := range included {
			w.Repo.Write(map[string]string{fmt.Sprintf("config/local-%d.json", i): "{}"})
		}
		s := w.Spawn("s")
		if got := w.In(s.Dir).Sh(`ls config | grep -c local && echo new >local-7.log && echo new >new.e7`); got != fmt.Sprint(included) {
			t.Errorf("%s files were included", got)
		}
		w.Vibe("promote", "s")
		if got := w.Repo.Git("diff-tree", "--name-only", "-r", "HEAD", "vibes/s"); got != "new.e7" {
			t.Errorf("promoted %.200q", got)
		}
		w.Vibe("close", "s")
	})
}

func TestPnpmsStoreIsNoWork(t *testing.T) {
	facility.Need(t, facility.Program("pnpm"))
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, map[string]string{
			".gitignore":           "node_modules\npnpm-lock.yaml\n",
			"package.json":         `{"name": "app", "dependencies": {"dep": "file:dep.tgz"}}`,
			"package/package.json": `{"name": "dep", "version": "1.0.0"}`,
		})
		w.Sh(`tar -czf dep.tgz package && git add dep.tgz && git commit -qm dep && git config vibe.artifacts off`)
		s := w.Spawn("s")
		install := "env -u PNPM_HOME -u XDG_DATA_HOME pnpm install --offline --config.update-notifier=false"
		if m == harness.NFS { // Where / is read-only, as in the guest, pnpm does not find the top of the mount.
			install += " --store-dir .pnpm-store"
		}
		w.In(s.Dir).Sh(install + ` && test -d .pnpm-store`)
		reposClean(t, s)
		w.Vibe("snapshot", "s")
		w.Vibe("close", "s")
	})
}
