package durable

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestWriteFileReplacesAndLeavesNoTemp(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "record")
	for _, content := range []string{"the first, longer content", "second"} {
		if err := WriteFile(path, []byte(content), 0o640); err != nil {
			t.Fatal(err)
		}
		if got, _ := os.ReadFile(path); string(got) != content {
			t.Errorf("read %q, want %q", got, content)
		}
	}
	if info, _ := os.Stat(path); info.Mode().Perm() != 0o640 {
		t.Errorf("mode %v, want 0640", info.Mode())
	}
	if err := os.Mkdir(filepath.Join(dir, "taken"), 0o700); err != nil {
		t.Fatal(err)
	}
	if WriteFile(filepath.Join(dir, "taken"), nil, 0o600) == nil {
		t.Error("replaced a directory")
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 2 {
		t.Errorf("left %v", entries)
	}
}

func TestAnArmedStepFailsOnceAndAllAreTraced(t *testing.T) {
	dir := t.TempDir()
	defer Intercept(faultDir(dir).visit)()
	if err := os.WriteFile(filepath.Join(dir, "op.b"), []byte(Fail), 0o600); err != nil {
		t.Fatal(err)
	}
	other, first, second := Step("op.a"), Step("op.b"), Step("op.b")
	if other != nil || !errors.Is(first, ErrInjected) || second != nil {
		t.Errorf("got %v, %v, %v; want only the second to fail", other, first, second)
	}
	if trace, _ := os.ReadFile(filepath.Join(dir, TraceFile)); string(trace) != "op.a\nop.b\nop.b\n" {
		t.Errorf("trace %q", trace)
	}
}

func TestANamedTempReplacesWhatACrashLeftAndFollowsNoLink(t *testing.T) {
	dir, outside := t.TempDir(), filepath.Join(t.TempDir(), "outside")
	root, err := os.OpenRoot(dir)
	if err != nil {
		t.Fatal(err)
	}
	defer root.Close()
	if err := root.Symlink(outside, "HEAD.next"); err != nil {
		t.Fatal(err)
	}
	temp, err := CreateNamedTemp(root, "HEAD.next", 0o644)
	if err != nil {
		t.Fatal(err)
	}
	_, err = temp.WriteString("new")
	if err := errors.Join(err, temp.Close(), temp.Commit("HEAD")); err != nil {
		t.Fatal(err)
	}
	temp.Discard()
	if got, _ := root.ReadFile("HEAD"); string(got) != "new" {
		t.Errorf("read %q, want %q", got, "new")
	}
	if _, err := os.Lstat(outside); err == nil {
		t.Error("wrote through the link")
	}
}

func TestADiscardedTempLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	temp, err := CreateTemp(dir, "tmp_")
	if err != nil {
		t.Fatal(err)
	}
	temp.Discard()
	if entries, _ := os.ReadDir(dir); len(entries) != 0 {
		t.Errorf("left %v", entries)
	}
}
