package e2e

import (
	"fmt"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/gittest"
)

// reposGrid returns distinct files d0/f0, d0/f1 and so on.
func reposGrid(dirs, filesEach int) map[string]string {
	files := map[string]string{}
	for n := range dirs * filesEach {
		files[fmt.Sprintf("d%d/f%d", n/filesEach, n%filesEach)] = strings.Repeat(fmt.Sprintln("file", n), 20)
	}
	return files
}

func TestMovingAThousandCleanFilesCopiesNothing(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, reposGrid(2, 1000))
		s := w.Spawn("mover")
		w.In(s.Dir).Sh("git mv d0 by-git && mv d1 by-hand")
		w.Vibe("promote", "mover")
		if copied := w.Sh(`find "$1" -type f ! -path "$1/.git"`, w.StatePath("sessions", "mover")); copied != "" {
			t.Errorf("content was copied:\n%.300s", copied)
		}
		if changes := w.Repo.Git("diff", "--name-status", "-M", "HEAD", "vibes/mover"); strings.Count(changes, "R100\t") != 2000 {
			t.Errorf("Git sees:\n%.300s", changes)
		}
	})
}

func TestIgnoreRulesAreGits(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		repo := gittest.New(t)
		repo.Commit(map[string]string{"tracked.log": "old\n", "build/tracked": "old\n"})
		repo.Commit(map[string]string{
			".gitignore":     "\xef\xbb\xbf*.log\r\n!keep.log\r\nbuild/\r\ntrailing  \r\nescaped\\ \r\n**/gen/*.c\r\n",
			"sub/.gitignore": "!*.log\n/only\n",
		})
		w := m.Around(t, repo)
		w.Sh(`echo '*.info' >>.git/info/exclude && echo '*.user' >~/ignore && git config core.excludesFile ~/ignore`)
		reposPromotesAsGit(t, w, w.Spawn("ignoring"), reposOracle(t, w), `
			mkdir -p x/gen/y sub/x
			for f in tracked.log build/tracked a.log keep.log sub/a.log build/new sub/build trailing escaped 'escaped ' \
				x/gen/a.c x/gen/y/a.c only sub/only sub/x/only a.info a.user late.tmp; do echo new >"$f"; done
			echo '*.tmp' >>.gitignore`)
	})
}

func TestAnLFSFileIsContentInTheMountAndAPointerInTheCommit(t *testing.T) {
	facility.Need(t, facility.Program("git-lfs"))
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		origin, content := gittest.New(t), strings.Repeat("large ", 50_000)
		origin.Git("lfs", "install", "--local")
		origin.Commit(map[string]string{".gitattributes": "*.bin filter=lfs -text\n", "a.bin": content})
		w := m.Around(t, origin.Clone("--no-checkout"))
		w.Repo.Git("lfs", "install", "--local")
		s := w.Spawn("large")
		if got := s.Files()["a.bin"]; got != content {
			t.Fatalf("the mount has %.200q", got)
		}
		w.In(s.Dir).Sh("echo more >>a.bin && echo committed >b.bin && git add b.bin && git commit -qm B")
		w.Vibe("promote", "large")
		w.Vibe("close", "large")
		for name, want := range map[string]string{"a.bin": content + "more", "b.bin": "committed"} {
			pointer := w.Repo.Git("cat-file", "blob", "vibes/large:"+name) + "\n"
			if !strings.HasPrefix(pointer, "version https://git-lfs") || w.Repo.Pipe(pointer, "lfs", "smudge") != want {
				t.Errorf("%s was committed as %.200q, or its object was not stored", name, pointer)
			}
		}
	})
}

func TestMovingAFileAcrossAttributesPromotesAsGit(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{
		"dos/.gitattributes": "*.txt eol=crlf\n", "dos/a.txt": "a\n", "dos/inner/b.txt": "b\n", "raw/c.txt": "c\r\n", "raw/inner/d.txt": "d\r\n",
	})
	reposPromotesAsGit(t, w, w.Spawn("across"), reposOracle(t, w), "mv dos/a.txt dos/inner . && mv raw/c.txt raw/inner dos")
}

func TestSubmodulesAreServedAndTheirEditsNeverDropped(t *testing.T) {
	t.Parallel()
	library, origin := gittest.New(t), gittest.New(t)
	library.Commit(map[string]string{"lib/code": "recorded\n"})
	for _, name := range []string{"present", "absent"} {
		origin.Git("-c", "protocol.file.allow=always", "submodule", "--quiet", "add", library.Dir, name)
	}
	origin.Commit(nil)
	w := harness.FUSE.Around(t, origin.Clone())
	const clone = `git -c protocol.file.allow=always submodule --quiet update --init "$1"`
	w.Sh(clone+" && echo uncommitted >present/lib/code", "present")

	s := w.Spawn("outer")
	if got := w.In(s.Dir).Sh("cat present/lib/code && ls -A absent"); got != "recorded" {
		t.Errorf("the submodules show %q", got)
	}
	reposPromotesAsGit(t, w, s, reposOracle(t, w), "echo new >new")

	w.Sh(clone, "absent")
	w.Vibe("daemon", "restart")
	if got := w.Sh(`ls -A "$1/absent" && cat "$2/absent/lib/code"`, s.Dir, w.Spawn("later").Dir); got != "recorded" {
		t.Errorf("after the other was cloned, the old and the new session show %q", got)
	}

	s.Write(map[string]string{"present/lib/code": "edited\n"})
	w.Fails(3, "present/lib/code", "promote", "outer")
	w.Fails(3, "present", "close", "outer")
}

func TestARepositoryClonedIntoTheMountIsAGitlink(t *testing.T) {
	t.Parallel()
	w, other := harness.New(t, map[string]string{"a": "a\n"}), gittest.New(t)
	head := other.Commit(map[string]string{"b": "b\n"})
	s := w.Spawn("nesting")
	s.Git("clone", "--quiet", other.Dir, "nested")
	if result := w.Try("promote", "nesting"); result.Status != 0 || !strings.Contains(result.Stderr, "nested") {
		t.Errorf("promote must warn and go on: %s", result)
	}
	if got := w.Repo.Git("ls-tree", "vibes/nesting", "nested"); got != "160000 commit "+head+"\tnested" {
		t.Errorf("promoted %q", got)
	}
	w.Fails(3, "nested", "close", "nesting")
}

func TestATreeWithUnsafeNamesIsServedWithoutThem(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{"d/config": "planted\n"})
	inner := w.Repo.Git("rev-parse", "HEAD:d")
	var entries string
	for _, name := range []string{"..", ".git", ".GIT", "git~1", "safe"} {
		entries += "040000 tree " + inner + "\t" + name + "\n"
	}
	crafted := w.Repo.Pipe(entries, "mktree")
	top := w.Repo.Pipe(entries+"040000 tree "+crafted+"\tsub\n", "mktree")
	s := w.Spawn("crafted", "--from", w.Repo.Git("commit-tree", "-m", "Crafted", top))
	if got := w.In(s.Dir).Sh("find . -type f | LC_ALL=C sort"); got != "./.git\n./safe/config\n./sub/safe/config" {
		t.Errorf("the mount has:\n%s", got)
	}
}
