package e2e

import (
	"path"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
)

// newPnpmWorld has a project in dir that depends on one.tgz, and has two.tgz beside it.
func newPnpmWorld(t *testing.T, dir string) *harness.World {
	facility.Need(t, facility.Program("pnpm"))
	w := harness.New(t, map[string]string{
		".gitignore":                   "node_modules\n",
		path.Join(dir, "package.json"): `{"name": "app", "dependencies": {"one": "file:one.tgz"}}`,
		path.Join(dir, ".npmrc"):       "offline=true\nupdate-notifier=false\nfrozen-lockfile=false\n",
	})
	w.Setenv("PNPM_HOME", "")
	w.Sh(`cd "$1"; mkdir ~/package; for name in one two; do
			echo "{\"name\": \"$name\", \"version\": \"1.0.0\"}" >~/package/package.json; tar -C ~ -czf $name.tgz package
		done; git add -A; git commit -qm Packages`, dir)
	return w
}

func TestPnpmAddsAPackageInAFork(t *testing.T) {
	t.Parallel()
	w := newPnpmWorld(t, ".")
	w.Sh(`pnpm install; git add -A; git commit -qm Lock`)
	base := w.Spawn("base")
	w.Vibe("exec", "base", "--", "pnpm", "install")
	fork := w.Mounted("fork", "base", "fork")
	expect(t, "the fork's warnings", strings.Join(fork.Info.Warnings, "\n"), "")
	w.With("SHELL", "/bin/sh").Sh(`echo 'pnpm add ./two.tgz' | vibe sh fork`)
	w.Sh(`pnpm add ./two.tgz`)
	const state = `ls -A . node_modules | grep -vx .vibe; git status --porcelain; cat pnpm-lock.yaml; grep storeDir node_modules/.modules.yaml`
	expect(t, "the fork", w.In(fork.Dir).Sh(state), w.Sh(state))
	expect(t, "its parent's packages", w.In(base.Dir).Sh(`ls node_modules`), "one")
}

func TestPnpmHasTheStoreThatItHasInTheCheckout(t *testing.T) {
	t.Parallel()
	w := newPnpmWorld(t, "web")
	w.Repo.Commit(map[string]string{"web/pnpm-lock.yaml": "", "store-path": "cd web; pnpm store path"})
	s := w.Spawn("s")
	for _, setUp := range []string{
		`export XDG_DATA_HOME=~/data`,
		`export PNPM_HOME=~/own`,
		`export NPM_CONFIG_STORE_DIR=~/variable`,
		`echo 'store-dir=~/user' >~/.npmrc`,
		`rm ~/.npmrc; echo "store-dir = $HOME/project" | tee -a web/.npmrc >>"$1/web/.npmrc"`,
	} {
		got, want, _ := strings.Cut(w.Sh(setUp+`; vibe exec s -- sh store-path; sh store-path`, s.Dir), "\n")
		expect(t, "the store after "+setUp, got, want)
	}
}

func TestPnpmKeepsTheStoreThatASessionWasInstalledFrom(t *testing.T) {
	t.Parallel()
	w := newPnpmWorld(t, ".")
	s := w.In(w.Spawn("s").Dir)
	s.Sh(`pnpm install; test -d .pnpm-store; vibe exec -- pnpm add ./two.tgz`)
	expect(t, "the packages", s.Sh(`ls node_modules | xargs`), "one two")
}

func TestNpmIsGivenNoSettingToWarnOf(t *testing.T) {
	t.Parallel()
	w := harness.New(t, nodeProject)
	w.Spawn("s")
	const variables = `env | grep -i ^npm_config_ | sort`
	expect(t, "npm's variables", w.Vibe("exec", "s", "--", "sh", "-c", variables), w.Sh(variables))
}
