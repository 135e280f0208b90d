package dirtree

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/must"
	"vibefs/internal/statcache"
	"vibefs/internal/store"
)

func shell(t *testing.T, dir, script string) string {
	t.Helper()
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return string(out)
}

type description struct {
	Mode    fs.FileMode
	Mtime   int64
	Content string
}

func describe(t *testing.T, dir string) map[string]description {
	t.Helper()
	found := map[string]description{}
	must.Succeed(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && path != dir {
			content, _ := os.Readlink(path)
			if info.Mode().IsRegular() {
				data, err := os.ReadFile(path)
				must.Succeed(t, err)
				content = string(data)
			}
			found[path[len(dir):]] = description{info.Mode(), info.ModTime().UnixNano(), content}
		}
		return err
	}))
	return found
}

func stat(t *testing.T, dir, name string) fs.FileInfo {
	t.Helper()
	info, err := os.Lstat(filepath.Join(dir, name))
	must.Succeed(t, err)
	return info
}

func TestRestoreUndoesAnyChangeAndLeavesTheRestAlone(t *testing.T) {
	st, err := store.Open(t.TempDir(), new(statcache.Cache))
	must.Succeed(t, err)
	dir, outside, cache := t.TempDir(), t.TempDir(), new(statcache.Cache)
	shell(t, dir, `mkdir -p a/b empty locked; echo 1 >a/b/f; echo 2 >edited; echo 3 >locked/f; echo 4 >one; ln one two
		ln -s nowhere link; chmod 555 locked; chmod 751 a/b/f; echo 5 >same`)
	for statcache.Racy(stat(t, dir, "same")) {
		runtime.Gosched()
	}
	want, untouched := describe(t, dir), statcache.FingerprintOf(stat(t, dir, "same"))

	tree, err := Dir{Path: dir, Store: st, Cache: cache}.Capture(t.Context())
	must.Succeed(t, err)
	h, err := tree.Put(st)
	must.Succeed(t, err)
	tree, err = Load(st, h)
	must.Succeed(t, err)

	shell(t, dir, `rm -r a two link; ln -s '`+outside+`' a; cp -p one two; mkdir -p link/deep; mkfifo fifo; echo x >empty/f
		touch -r edited time; echo 9 >edited; touch -r time edited`)
	fresh := filepath.Join(t.TempDir(), "fork")
	for _, target := range []string{dir, fresh} {
		must.Succeed(t, Dir{Path: target, Store: st, Cache: cache}.Restore(tree))
		if diff := cmp.Diff(want, describe(t, target)); diff != "" {
			t.Error(diff)
		}
		if !os.SameFile(stat(t, target, "one"), stat(t, target, "two")) {
			t.Error("the hard link was not restored")
		}
		shell(t, target, "chmod 755 locked")
	}
	if statcache.FingerprintOf(stat(t, dir, "same")) != untouched {
		t.Error("an unchanged file was written again")
	}
	if escaped := describe(t, outside); len(escaped) > 0 {
		t.Errorf("wrote through a link: %v", escaped)
	}
}

func TestOptionsLimitWhatIsCapturedAndDeleted(t *testing.T) {
	d := Dir{
		Path: t.TempDir(), Store: must.Get(store.Open(t.TempDir(), new(statcache.Cache)))(t), Cache: new(statcache.Cache),
		Omit:            func(e Entry) bool { return e.Path == "omitted" },
		Keep:            func(e Entry) bool { return e.Path == "kept" },
		PartialMetadata: true, TempSuffix: ".tmp",
	}
	shell(t, d.Path, "echo 1 >edited; echo 2 >omitted; echo 3 >timed; touch -t 200001010000 edited timed")
	saved := stat(t, d.Path, "timed").ModTime()
	tree := must.Get(d.Capture(t.Context()))(t)
	tree[0].Mtime = 0

	shell(t, d.Path, "echo 9 >edited; touch timed kept new")
	must.Succeed(t, d.Restore(tree))
	if got, want := shell(t, d.Path, "ls; cat edited"), "edited\nkept\ntimed\n1\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if !stat(t, d.Path, "timed").ModTime().Equal(saved) || !stat(t, d.Path, "edited").ModTime().After(saved) {
		t.Error("only the file with a saved time should get it")
	}
}

func TestAFailedAtomicRestoreLeavesTheOldFile(t *testing.T) {
	d := Dir{Path: t.TempDir(), Store: must.Get(store.Open(t.TempDir(), new(statcache.Cache)))(t), Cache: new(statcache.Cache), TempSuffix: ".tmp"}
	shell(t, d.Path, "echo old >f")
	if err := d.Restore(Tree{{Path: "f", Mode: 0o644, Hash: store.Hash{1}}}); err == nil {
		t.Error("restored a file that the store lacks")
	}
	if got := shell(t, d.Path, "ls; cat f"); got != "f\nold\n" {
		t.Errorf("the directory has %q", got)
	}
}

func TestCaptureOfALinkIsEmpty(t *testing.T) {
	top := t.TempDir()
	shell(t, top, "mkdir real; touch real/f; ln -s real link")
	d := Dir{Path: filepath.Join(top, "link"), Store: must.Get(store.Open(t.TempDir(), new(statcache.Cache)))(t), Cache: new(statcache.Cache)}
	if tree, err := d.Capture(t.Context()); err != nil || len(tree) > 0 {
		t.Errorf("got %v, %v", tree, err)
	}
}

func TestLoadRefusesATreeThatLeadsOutside(t *testing.T) {
	st, err := store.Open(t.TempDir(), new(statcache.Cache))
	must.Succeed(t, err)
	for _, tree := range []Tree{
		{{Path: "../f"}},
		{{Path: "/f"}},
		{{Path: "link", Mode: fs.ModeSymlink, Target: "elsewhere"}, {Path: "link/f"}},
		{{Path: "f", LinkTo: "../g"}},
	} {
		h, err := tree.Put(st)
		must.Succeed(t, err)
		if _, err := Load(st, h); err == nil {
			t.Errorf("loaded %+v", tree)
		}
	}
}
