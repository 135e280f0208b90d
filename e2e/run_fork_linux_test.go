package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/fsutil"
	"vibefs/internal/ipc"
)

// runScript runs a script under vibe run, given the arguments before the command.
func runScript(w *harness.World, args, script string, operands ...string) string {
	return w.Vibe(append(append(append([]string{"run"}, strings.Fields(args)...), "--", "sh", "-ec", script, "sh"), operands...)...)
}

// Debian's tools work for any user and with any home directory, unlike those of rustup and pyenv.
const (
	systemCargo  = "/usr/bin/cargo"
	systemPython = "/usr/bin/python3"
)

var cmakeProject = map[string]string{
	".gitignore":     "build\n",
	"CMakeLists.txt": "cmake_minimum_required(VERSION 3.10)\nproject(app C)\nadd_executable(app main.c word.c)\n",
	"main.c":         "int puts(const char *); const char *word(void);\nint main(void) { puts(word()); }\n",
	"word.c":         `const char *word(void) { return "first"; }` + "\n",
}

// cmakeBuild prints the sources that it compiles, and then what the program says.
const cmakeBuild = `cmake --build build >~/log; sed -n 's|.*Building.*/\(.*\)\.o$|\1|p' ~/log; build/app`

func TestCMakeBuildsAForksOwnSources(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		facility.Need(t, facility.Program("cmake", "cc", "make"))
		w := harness.New(t, cmakeProject)
		runScript(w, "parent", `cmake -B build; cmake --build build`)
		made := w.Try("run", "fork", "--fork", "parent", "--", "sh", "-ec", cmakeBuild)
		expect(t, "the fork's first build, and its warnings", made.Stdout+made.Stderr, "first\n")
		expect(t, "its build after an edit", runScript(w, "fork", `sed -i s/first/second/ word.c; `+cmakeBuild), "word.c\nsecond")
		expect(t, "its build after another source is added", runScript(w, "fork",
			`echo 'int more;' >more.c; echo 'target_sources(app PRIVATE more.c)' >>CMakeLists.txt; `+cmakeBuild), "more.c\nsecond")
		expect(t, "the parent's build", runScript(w, "parent", cmakeBuild), "first")
		warned := strings.Join(harness.JSON[ipc.Session](w, "fork", "parent", "plain").Warnings, "\n")
		if !strings.Contains(warned, "the CMake build") || !strings.Contains(warned, "`vibe run plain`") {
			t.Errorf("a plain fork warns: %s", warned)
		}
		expect(t, "a build by exec in a plain fork", viewSh(w, "plain", `sed -i s/first/third/ word.c; `+cmakeBuild), "word.c\nthird")
	})
}

func TestPipInstallsIntoAForksOwnVenv(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		facility.Need(t, facility.PythonModules("ensurepip"))
		w := harness.New(t, map[string]string{
			".gitignore":                      ".venv\n*.whl\n",
			"wheel/word.py":                   "print('installed')\n",
			"wheel/word-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: word\nVersion: 1\n",
			"wheel/word-1.dist-info/WHEEL":    "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
			"wheel/word-1.dist-info/RECORD":   "",
		})
		// Debian's pip runs from its wheel, which spares the seconds that venv takes to compile it.
		runScript(w, "parent", `"$1" -m venv --without-pip .venv; pip=$(echo /usr/share/python-wheels/pip-*.whl)
			.venv/bin/python "$pip/pip" install --no-index --no-compile "$pip"; cd wheel; "$1" -m zipfile -c ../word-1-py3-none-any.whl *`, systemPython)
		got := runScript(w, "fork --fork parent", `. .venv/bin/activate; pip install -q --no-index word-1-*.whl; python -m word`)
		expect(t, "the package in the fork", got, "installed")
		const packages = `cd .venv/lib/*/site-packages; ls -d *.dist-info | cut -d- -f1 | xargs`
		expect(t, "the fork's packages", runScript(w, "fork", packages), "pip word")
		expect(t, "the parent's", runScript(w, "parent", packages), "pip")
	})
}

var cargoProject = map[string]string{
	".gitignore":  "target\nCargo.lock\n",
	"Cargo.toml":  "[package]\nname = \"app\"\nversion = \"1.0.0\"\n[lib]\ndoctest = false\n",
	"fixture.txt": "first",
	"src/lib.rs": `#[test]
		fn read() { println!("read {}", std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/fixture.txt")).unwrap()); }`,
}

// cargoTest prints a line for each crate that it compiles, and what the test has read.
const cargoTest = `RUSTC=/usr/bin/rustc ` + systemCargo + ` test --offline -- --nocapture >~/log 2>&1 || cat ~/log; grep -o 'Compiling [a-z]*\|read [a-z]*$' ~/log`

func TestACargoTestReadsAForksOwnFixtures(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		facility.Need(t, facility.Program(systemCargo))
		w := harness.New(t, cargoProject)
		expect(t, "the parent's test", runScript(w, "parent", cargoTest), "Compiling app\nread first")
		expect(t, "the fork's", runScript(w, "fork --fork parent", `printf second >fixture.txt; `+cargoTest), "read second")
		w.Vibe("close", "parent")
		runScript(w, "parent", `printf stranger >fixture.txt`)
		expect(t, "that of its fork, once the first id is another's", runScript(w, "last --fork fork", `printf third >fixture.txt; `+cargoTest), "read third")
	})
}

func TestPnpmWorksInAForkWhoseParentHadItsOwnStore(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := newPnpmWorld(t, ".")
		parent := w.In(w.Spawn("parent").Dir)
		parent.Sh(`pnpm install; test -d .pnpm-store`)
		const state = `ls node_modules; find .pnpm-store -type f | sort`
		before := parent.Sh(state)
		expect(t, "the fork's packages", runScript(w, "fork --fork parent", `pnpm add ./two.tgz >~/log; grep -o 'Packages: .*' ~/log; ls node_modules`), "Packages: +1\none\ntwo")
		expect(t, "the parent", parent.Sh(state), before)
	})
}

// shareMounts has mounts and unmounts in the home directory reach every view, as under systemd.
func shareMounts(t *testing.T, w *harness.World) {
	harness.Must(t, unix.Mount(w.Home, w.Home, "", unix.MS_BIND, ""))
	t.Cleanup(func() {
		w.Try("daemon", "stop")
		harness.Must(t, unix.Unmount(w.Home, unix.MNT_DETACH))
	})
	harness.Must(t, unix.Mount("", w.Home, "", unix.MS_SHARED, ""))
}

func TestAForkCoversItsAncestorsWhateverBecomesOfThem(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		for _, how := range []string{"run", "exec"} {
			t.Run(how, func(t *testing.T) {
				w := harness.New(t, viewFiles)
				if how == "run" && os.Geteuid() == 0 {
					shareMounts(t, w)
				}
				custom := filepath.Join(w.Home, "custom")
				first := w.Spawn("first", "--mount", "overlay").Dir
				w.Vibe("fork", "first", "second", "--mount-point", custom)
				w.Vibe("fork", "second", "fork")
				fork := startViewShell(t, w, how, "fork")
				fork.run(`echo mine >a.txt`)
				read := "cat " + first + "/a.txt " + custom + "/a.txt"
				for _, change := range []string{
					`vibe unmount first; vibe unmount second`,
					`vibe mount first --mount fuse; vibe mount second --mount overlay`,
					`vibe daemon restart`,
					`vibe close first; vibe close second`,
					`vibe spawn first; vibe spawn other --mount-point ~/custom`,
					`vibe run first -- sh -c 'echo stranger >a.txt'; vibe close --force first; vibe close other`,
				} {
					for command := range strings.SplitSeq(change, "; ") {
						// The mount namespace of another test may have a copy of root's overlay, until that test ends.
						harness.Eventually(t, command, func() bool {
							result := w.Run("sh", "-c", command)
							if result.Status != 0 && !strings.Contains(result.Stderr, "its overlay is still in use") {
								t.Fatalf("%s: %s", command, result)
							}
							return result.Status == 0
						})
					}
					expect(t, "what a running command reads after "+change, fork.run(read), "mine\nmine")
					expect(t, "what a new one reads", viewSh(w, "fork", read), "mine\nmine")
				}
				fork.exit()
				w.Vibe("close", "--force", "fork")
				if fsutil.Exists(first) || fsutil.Exists(custom) {
					t.Error("an ancestor's mount point has outlived the fork")
				}
			})
		}
	})
}

func TestAForkCoversAPathThatWasRemovedOrLeft(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := harness.New(t, viewFiles)
		own := filepath.Join(w.Home, "own")
		harness.Must(t, os.Mkdir(own, 0o755))
		former := w.Spawn("parent").Dir
		w.Sh(`vibe unmount parent; vibe mount parent --mount-point ~/own; vibe fork parent fork; vibe close parent; touch ~/own/mine`)
		expect(t, "the fork at both", runScript(w, "fork", `echo fork >a.txt; cat "$1/a.txt" "$2/a.txt"`, former, own), "fork\nfork")
		w.Vibe("close", "--force", "fork")
		expect(t, "what is left", w.Sh(`ls ~/own; test ! -e "$1"`, former), "mine")
	})
}

func TestVibeInAForksViewTellsItFromItsParent(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := harness.New(t, viewFiles)
		parent := w.Spawn("parent")
		w.Repo.Git("config", "vibe.setup", "echo hook >'"+parent.Dir+"/hook.txt'")
		fork := startViewShell(t, w, "run", "fork", "--fork", "parent")
		expect(t, "the status at the parent's path", fork.run("cd "+parent.Dir+"/src; git status --porcelain; vibe diff | grep '^+'"), "?? hook.txt\n+++ b/hook.txt\n+hook")
		expect(t, "the parent's changes", fork.run("vibe diff parent"), "")
		expect(t, "a command in the parent", fork.run("vibe exec parent -- sh -c 'touch kept; git status --porcelain'"), "?? kept")
		expect(t, "the fork's changes", fork.run("git status --porcelain"), "?? hook.txt")
		fork.exit()
	})
}
