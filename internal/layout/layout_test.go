package layout

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"vibefs/internal/must"
	"vibefs/internal/refusal"
)

func TestIDsAgreeWithGit(t *testing.T) {
	for _, id := range []string{"a", "fix-1.2_b", "-x", ".a", "a.", "a..b", "a.lock", "a.lock.b", ".", "..", "HEAD"} {
		gitAccepts := exec.CommandContext(t.Context(), "git", "check-ref-format", Ref(id)).Run() == nil
		if err := ValidateID(id); (err == nil) != gitAccepts {
			t.Errorf("%q: %v, but Git accepts it: %v", id, err, gitAccepts)
		}
	}
	for _, id := range []string{"", "../x", "a/b", "a:b", "é", "a b", strings.Repeat("x", 65)} {
		if err := ValidateID(id); !refusal.IsUsage(err) {
			t.Errorf("%q: %v, want wrong usage", id, err)
		}
	}
}

func TestLocalIsReadableAndDistinct(t *testing.T) {
	t.Setenv("XDG_STATE_HOME", "/state")
	a, b := New("/a/my app/.git").Local(), New("/b/my app.git").Local()
	if a == b || !strings.HasPrefix(a, "/state/vibe/my_app-") || !strings.HasPrefix(b, "/state/vibe/my_app-") {
		t.Errorf("got %s and %s", a, b)
	}
}

func TestAMountLeadsToItsRepository(t *testing.T) {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	l := New("/src/app/.git")
	must.Succeed(t, os.MkdirAll(l.Local(), 0o700))
	must.Succeed(t, os.Symlink(l.CommonDir(), l.Owner()))
	for path, want := range map[string]string{
		l.MountPoint("a"):                 l.CommonDir(),
		l.MountPoint("a") + "/mounts/b/c": l.CommonDir(),
		l.MountsRoot():                    "",
		l.Artifacts("a"):                  "",
	} {
		if got, id, ok := OwnerOfMount(path); got != want || ok != (want != "") || ok && id != "a" {
			t.Errorf("%s: got %q, want %q", path, got, want)
		}
	}
}

func TestLinkComesAndGoes(t *testing.T) {
	tree := t.TempDir()
	l := New(filepath.Join(tree, ".git"))
	link, exclude := filepath.Join(tree, ".vibe"), filepath.Join(tree, ".git/info/exclude")
	must.Succeed(t, os.MkdirAll(filepath.Dir(exclude), 0o755))
	must.Succeed(t, os.WriteFile(exclude, []byte("*.o"), 0o644))
	must.Succeed(t, os.Symlink("/moved/away/.git/vibe", link))

	must.Succeed(t, l.EnsureLink(tree))
	must.Succeed(t, l.EnsureLink(tree))
	if target, _ := os.Readlink(link); target != ".git/vibe" {
		t.Errorf("link leads to %q", target)
	}
	if rules, _ := os.ReadFile(exclude); string(rules) != "*.o\n/.vibe\n" {
		t.Errorf("exclude holds %q", rules)
	}

	must.Succeed(t, l.RemoveLink(tree))
	if _, err := os.Lstat(link); err == nil {
		t.Error("the link is still there")
	}
	if rules, _ := os.ReadFile(exclude); string(rules) != "*.o\n" {
		t.Errorf("exclude holds %q", rules)
	}
}

func TestAUsersOwnDotVibeIsLeftAlone(t *testing.T) {
	tree := t.TempDir()
	l := New(filepath.Join(tree, ".git"))
	must.Succeed(t, os.WriteFile(filepath.Join(tree, ".vibe"), []byte("mine"), 0o644))
	if l.EnsureLink(tree) == nil {
		t.Error("no warning")
	}
	must.Succeed(t, l.RemoveLink(tree))
	if got, _ := os.ReadFile(filepath.Join(tree, ".vibe")); string(got) != "mine" {
		t.Errorf(".vibe holds %q", got)
	}
}
