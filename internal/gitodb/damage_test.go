package gitodb_test

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func overwrite(t *testing.T, path string, data []byte) {
	t.Helper()
	must.Succeed(t, os.Remove(path))
	must.Succeed(t, os.WriteFile(path, data, 0o644))
}

func TestADamagedLooseObjectFailsByNameUntilItIsMended(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	files := map[string]string{"victim": prose(1, 2000), "twin": prose(2, 2000), "empty": ""}
	source.Commit(files)
	root, id := headTree(t, source), revParse(t, source, "HEAD:victim")
	pathOf := func(name string) string {
		return loosePath(filepath.Join(source.CommonDir(), "objects"), revParse(t, source, "HEAD:"+name))
	}
	path := pathOf("victim")
	sound := must.Get(os.ReadFile(path))(t)
	for name, damage := range map[string]func(){
		"emptied":        func() { overwrite(t, path, nil) },
		"cut short":      func() { overwrite(t, path, sound[:len(sound)/2]) },
		"another object": func() { overwrite(t, path, must.Get(os.ReadFile(pathOf("twin")))(t)) },
		"the empty blob": func() { overwrite(t, path, must.Get(os.ReadFile(pathOf("empty")))(t)) },
		"a FIFO":         func() { must.Succeed(t, errors.Join(os.Remove(path), syscall.Mkfifo(path, 0o644))) },
	} {
		repo := open(t, source)
		damage()
		if _, err := readEntry(locate(t, repo, root, "victim")); !errors.Is(err, gitodb.ErrCorrupt) || !strings.Contains(err.Error(), id.String()) {
			t.Errorf("%s: %v", name, err)
		}
		overwrite(t, path, sound)
		assertFiles(t, files, served(t, repo, root))
	}
	must.Succeed(t, os.Remove(path))
	if _, err := readEntry(locate(t, open(t, source), root, "victim")); !errors.Is(err, gitodb.ErrMissing) {
		t.Errorf("deleted: %v", err)
	}
}

func TestNoDamageToAPackGivesWrongBytes(t *testing.T) {
	t.Parallel()
	source, files := gittest.New(t), map[string]string{}
	for i := range 6 {
		files["d/"+strings.Repeat("f", i+1)] = prose(1, 300+20*i) // deltas of each other
	}
	source.Commit(files)
	source.Git("repack", "-adq")
	root, basePath := headTree(t, source), strings.TrimSuffix(onlyPack(t, source), ".pack")
	repo, random := open(t, source), rand.New(rand.NewPCG(1, 1))
	failures := 0
	for _, path := range []string{basePath + ".pack", basePath + ".idx"} {
		sound := must.Get(os.ReadFile(path))(t)
		for at := range sound {
			damaged := slices.Clone(sound)
			damaged[at] ^= 1 << random.IntN(8)
			overwrite(t, path, damaged)
			repo.DropCaches()
			got := map[string]string{}
			if err := collect(repo, gitodb.TreePath{Root: root}, got); err != nil {
				failures++
				continue
			}
			assertFiles(t, files, got)
		}
		overwrite(t, path, sound)
	}
	if failures < 300 {
		t.Errorf("only %d of the flipped bits were noticed", failures)
	}
}

func TestAPackCutShortWhileMappedIsAnError(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	source.Commit(map[string]string{"a": prose(1, 200_000)})
	source.Git("repack", "-adq")
	listing, i := locate(t, open(t, source), headTree(t, source), "a")
	pack := onlyPack(t, source)
	must.Succeed(t, errors.Join(os.Chmod(pack, 0o644), os.Truncate(pack, 100)))
	if _, err := readEntry(listing, i); !errors.Is(err, gitodb.ErrCorrupt) {
		t.Error(err)
	}
}

func TestASoundCopyStandsInForADamagedOne(t *testing.T) {
	t.Parallel()
	source, files := gittest.New(t), map[string]string{"a": prose(1, 200_000)}
	source.Commit(files)
	root := headTree(t, source)
	source.Git("repack", "-aq") // which leaves the loose objects
	pack := onlyPack(t, source)
	overwrite(t, pack, make([]byte, len(must.Get(os.ReadFile(pack))(t))))
	assertFiles(t, files, served(t, open(t, source), root))
}

func TestTornObjectsOfASessionAreDroppedAndCanBeWrittenAgain(t *testing.T) {
	t.Parallel()
	private := filepath.Join(t.TempDir(), "objects")
	session := open(t, gittest.New(t)).WithObjectDir(private)
	must.Succeed(t, session.DropTornObjects()) // before the directory exists
	ids := map[int]gitodb.OID{}
	for _, kept := range []int{0, 500, -1} {
		ids[kept] = must.Get(session.WriteBlob([]byte(prose(uint64(kept), 5000))))(t)
		if path := loosePath(private, ids[kept]); kept >= 0 {
			overwrite(t, path, must.Get(os.ReadFile(path))(t)[:kept])
		}
	}
	must.Succeed(t, session.DropTornObjects())
	for kept, id := range ids {
		if _, err := os.Stat(loosePath(private, id)); (err == nil) != (kept < 0) {
			t.Errorf("the object with %d bytes left: %v", kept, err)
		}
		must.Get(session.WriteBlob([]byte(prose(uint64(kept), 5000))))(t)
		must.Get(session.Blob(id))(t)
	}
}
