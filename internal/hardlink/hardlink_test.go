package hardlink_test

import (
	"os"
	"path/filepath"
	"testing"

	"vibefs/internal/hardlink"
	"vibefs/internal/must"
)

func TestANameThatIsTakenKeepsItsFile(t *testing.T) {
	dir := t.TempDir()
	first, second, name := filepath.Join(dir, "first"), filepath.Join(dir, "second"), filepath.Join(dir, "name")
	for _, from := range []string{first, second} {
		must.Succeed(t, os.WriteFile(from, nil, 0o600))
		must.Succeed(t, hardlink.CreateOrCopy(from, name))
	}
	if !os.SameFile(must.Get(os.Stat(first))(t), must.Get(os.Stat(name))(t)) {
		t.Error("the name is not a link to the first file")
	}
}

func TestAFileIsCopiedToAnotherFileSystem(t *testing.T) {
	elsewhere, err := os.MkdirTemp("/dev/shm", "vibe-link-")
	if err != nil {
		t.Skipf("no second file system: %v", err)
	}
	t.Cleanup(func() { must.Succeed(t, os.RemoveAll(elsewhere)) })
	from, to := filepath.Join(t.TempDir(), "file"), filepath.Join(elsewhere, "file")
	must.Succeed(t, os.WriteFile(from, []byte("content"), 0o600))
	if err := hardlink.Create(from, to); err == nil {
		t.Skip("the temporary directory is on the same file system")
	} else if !hardlink.IsUnsupported(err) {
		t.Fatal(err)
	}
	must.Succeed(t, hardlink.CreateOrCopy(from, to))
	if got, left := must.Get(os.ReadFile(to))(t), must.Get(os.ReadDir(elsewhere))(t); string(got) != "content" || len(left) != 1 {
		t.Errorf("the copy holds %q, and its directory %v", got, left)
	}
}
