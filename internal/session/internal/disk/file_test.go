package disk

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"vibefs/internal/must"
)

func TestNoCallFollowsALinkOutOfTheSessionDirectory(t *testing.T) {
	before := tree{
		"outside/file": "not ours", "outside/empty": isDir, "files/ours": "ours",
		"files/dir": linkTo + "../outside", "files/file": linkTo + "../outside/file",
	}
	f := newFixture(t, before)
	was := must.Get(os.Stat(f.path("outside/file")))(t)
	nothing := func(*os.File) error { return nil }
	_, statErr := f.Stat(at("files/dir/file"))
	_, readlinkErr := f.Readlink(at("files/dir/file"))
	for name, err := range map[string]error{
		"stat below":     statErr,
		"readlink below": readlinkErr,
		"open":           f.WithFile(at("files/file"), os.O_WRONLY|os.O_TRUNC, nothing),
		"open below":     f.WithFile(at("files/dir/file"), os.O_WRONLY|os.O_TRUNC, nothing),
		"open to create": f.WithFile(at("files/file"), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, nothing),
		"open by ..":     f.WithFile(at("files/../outside/file"), os.O_WRONLY|os.O_TRUNC, nothing),
		"chmod":          f.Chmod(at("files/file"), 0o777),
		"mtime below":    f.SetMtime(at("files/dir/file"), 1),
		"create below":   f.Run([]Step{createStep("files/dir/sub/new")}),
		"move in":        f.Run([]Step{moveStep("files/dir/file", "files/taken")}),
		"move out":       f.Run([]Step{moveStep("files/ours", "files/dir/ours")}),
		"rmdir below":    f.Run([]Step{rmdirStep("files/dir/empty")}),
		"portable path":  f.files.withDirPortable("dir", func(int) error { return nil }),
	} {
		if err == nil {
			t.Errorf("%s succeeded", name)
		}
	}
	if !IsMissing(statErr) {
		t.Errorf("a file below a link is not missing: %v", statErr)
	}
	// These act on the link itself, or find nothing to do.
	must.Succeed(t, f.SetMtime(at("files/file"), 1))
	must.Succeed(t, f.Remove(at("files/dir/file")))
	must.Succeed(t, f.Run([]Step{pruneStep("files/dir/empty")}))
	if found := must.Get(f.StatAll(Files))(t); len(found) != 3 || found["dir"].Type() != syscall.S_IFLNK {
		t.Errorf("StatAll found %v", found)
	}
	f.check("after all calls", before)
	if now := must.Get(os.Stat(f.path("outside/file")))(t); now.Mode() != was.Mode() || !now.ModTime().Equal(was.ModTime()) {
		t.Errorf("the file outside now has mode %v and mtime %v", now.Mode(), now.ModTime())
	}
}

func TestOpenRefusesALinkInPlaceOfTheSessionDirectory(t *testing.T) {
	dir := t.TempDir()
	must.Succeed(t, os.Symlink(t.TempDir(), filepath.Join(dir, "files")))
	if _, err := Open(filepath.Join(dir, "files"), filepath.Join(dir, "meta")); err == nil {
		t.Error("opened it")
	}
}

func TestOpeningAFIFODoesNotBlock(t *testing.T) {
	f := newFixture(t, nil)
	must.Succeed(t, syscall.Mkfifo(f.path("files/fifo"), 0o600))
	must.Succeed(t, must.Get(f.OpenFile(at("files/fifo"), os.O_RDONLY))(t).Close())
	if _, err := f.OpenFile(at("files/fifo"), os.O_WRONLY); !errors.Is(err, syscall.ENXIO) {
		t.Errorf("opening it for writing gave %v, want ENXIO", err)
	}
}

func TestAPathMayBeLongerThanPathMax(t *testing.T) {
	f := newFixture(t, tree{"files/a": "far down"})
	deep := "files/" + strings.Repeat(strings.Repeat("n", 250)+"/", 20) + "a"
	must.Succeed(t, f.Run([]Step{moveStep("files/a", deep)}))
	must.Succeed(t, f.SyncDirs(f.UnsyncedDirs(at(deep).Parent())))
	file := must.Get(f.OpenFile(at(deep), os.O_RDONLY))(t)
	defer file.Close()
	if got := string(must.Get(io.ReadAll(file))(t)); got != "far down" {
		t.Errorf("read %q", got)
	}
}

func TestStatAllAgreesWithLstat(t *testing.T) {
	f := newFixture(t, tree{"files/a": "a", "files/d/e/b": "bb", "files/empty": isDir, "files/l": linkTo + "d", "meta/overflow/7": ""})
	found := must.Get(f.StatAll(Files))(t)
	must.Succeed(t, fs.WalkDir(os.DirFS(f.path("files")), ".", func(name string, e fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		got, want := found[name], must.Get(e.Info())(t)
		if got.Inode != want.Sys().(*syscall.Stat_t).Ino || got.Size != want.Size() || got.Mtime != want.ModTime().UnixNano() {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
		if single := must.Get(f.Stat(Location{Files, name}))(t); single != got {
			t.Errorf("%s: Stat has %+v, and StatAll %+v", name, single, got)
		}
		delete(found, name)
		return nil
	}))
	if len(found) > 0 {
		t.Errorf("also found %v", found)
	}
}

func TestStageWritesAWholeFileOrNone(t *testing.T) {
	f := newFixture(t, nil)
	mtime := time.Unix(1_000_000, 0)
	fill := func(result error) func(*os.File) (int64, error) {
		return func(file *os.File) (int64, error) {
			return int64(must.Get(file.WriteString("content"))(t)), result
		}
	}
	if _, err := f.Stage(0o755, mtime.UnixNano(), fill(syscall.ENOSPC)); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("got %v, want ENOSPC", err)
	}
	name := "meta/tmp/" + must.Get(f.Stage(0o755, mtime.UnixNano(), fill(nil)))(t).Path
	f.check("after a failure and a success", tree{name: "content"})
	if info := must.Get(os.Stat(f.path(name)))(t); info.Mode() != 0o755 || !info.ModTime().Equal(mtime) {
		t.Errorf("mode %v, mtime %v", info.Mode(), info.ModTime())
	}
}

func TestADirectoryIsSyncedAgainOnlyAfterItChanged(t *testing.T) {
	for name, c := range map[string]struct {
		step Step
		want map[string]bool // whether each directory needs an fsync
	}{
		"create":           {createStep("files/d/e/new"), map[string]bool{".": false, "d": false, "d/e": true}},
		"create with dirs": {createStep("files/d/x/new"), map[string]bool{".": false, "d": true, "d/e": false}},
		"move a file":      {moveStep("files/d/e/a", "files/a"), map[string]bool{".": true, "d": false, "d/e": true}},
		"move a directory": {moveStep("files/d", "files/x"), map[string]bool{".": true, "d": true, "d/e": true}},
	} {
		f := newFixture(t, tree{"files/d/e/a": "a"})
		must.Succeed(t, f.SyncDirs(f.UnsyncedDirs(at("files/d/e"))))
		must.Succeed(t, f.Run([]Step{c.step}))
		for dir, want := range c.want {
			unsynced := f.UnsyncedDirs(Location{Files, dir})
			if got := len(unsynced) > 0 && unsynced[0].at.Path == dir; got != want {
				t.Errorf("%s: %s needs an fsync: %v, want %v", name, dir, got, want)
			}
		}
	}
}
