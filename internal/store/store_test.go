package store

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"vibefs/internal/metastore"
	"vibefs/internal/must"
	"vibefs/internal/statcache"

	"golang.org/x/sync/errgroup"
)

func openAt(t *testing.T, dir string) *Store {
	t.Helper()
	s, err := Open(dir, new(statcache.Cache))
	must.Succeed(t, err)
	return s
}

func putSynced(t *testing.T, s *Store, text string) Hash {
	t.Helper()
	h, err := s.PutBytes([]byte(text))
	must.Succeed(t, errors.Join(err, s.Sync()))
	return h
}

func spoil(t *testing.T, s *Store, h Hash, text string) {
	t.Helper()
	must.Succeed(t, os.Remove(s.objectPath(h)))
	must.Succeed(t, os.WriteFile(s.objectPath(h), []byte(text), 0o600))
}

func refer(hashes ...Hash) func(*Refs) error {
	return func(refs *Refs) error {
		for _, h := range hashes {
			refs.Add(h)
		}
		return nil
	}
}

func TestObjectsAreNamedByBLAKE3(t *testing.T) {
	const empty = "af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262"
	if h := putSynced(t, openAt(t, t.TempDir()), ""); h.String() != empty {
		t.Error(h)
	}
}

func TestEveryWayInKeepsTheBytes(t *testing.T) {
	zeros, text := strings.Repeat("\x00", chunkSize), strings.Repeat("x", blockSize+1)
	for i, content := range []string{"", text, zeros, zeros + text, text + zeros, text + zeros + text + zeros[:blockSize]} {
		path := filepath.Join(t.TempDir(), "file")
		must.Succeed(t, os.WriteFile(path, []byte(content), 0o600))
		file, err := os.Open(path)
		must.Succeed(t, err)
		want, err := Sum(file)
		must.Succeed(t, err)
		for name, put := range map[string]func(*Store) (Hash, error){
			"PutBytes": func(s *Store) (Hash, error) { return s.PutBytes([]byte(content)) },
			"PutFile":  func(s *Store) (Hash, error) { return s.PutFile(file) },
			"Put":      func(s *Store) (Hash, error) { return s.Put(strings.NewReader(content)) },
		} {
			s := openAt(t, t.TempDir())
			h, err := put(s)
			must.Succeed(t, err)
			if got, err := s.ReadFile(h); h != want || err != nil || string(got) != content {
				t.Errorf("%s of content %d: hash %s, %d bytes, %v", name, i, h, len(got), err)
			}
		}
		must.Succeed(t, file.Close())
	}
}

func TestHolesStayHoles(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "sparse"))
	must.Succeed(t, err)
	_, err = file.WriteAt([]byte("middle"), 8<<20)
	must.Succeed(t, errors.Join(err, file.Truncate(16<<20)))
	s := openAt(t, t.TempDir())
	h, err := s.PutFile(file)
	must.Succeed(t, errors.Join(err, s.Sync(), file.Close()))

	var stat syscall.Stat_t
	must.Succeed(t, syscall.Stat(s.objectPath(h), &stat))
	data, err := s.ReadFile(h)
	if err != nil || stat.Blocks*512 > 1<<20 || len(data) != 16<<20 || bytes.Index(data, []byte("middle")) != 8<<20 {
		t.Errorf("%d blocks, %d bytes, %v", stat.Blocks, len(data), err)
	}
}

func TestOnlySyncedObjectsOutliveTheProcess(t *testing.T) {
	dir := t.TempDir()
	s := openAt(t, dir)
	var synced []Hash
	for i := range manyFiles {
		h, err := s.PutBytes([]byte(strconv.Itoa(i)))
		must.Succeed(t, err)
		synced = append(synced, h)
	}
	must.Succeed(t, s.Sync())
	unsynced, err := s.PutBytes([]byte("unsynced"))
	must.Succeed(t, err)

	s = openAt(t, dir)
	for _, h := range synced {
		if !s.Has(h) {
			t.Fatalf("%s is gone", h)
		}
	}
	if _, err := s.Open(unsynced); !errors.Is(err, fs.ErrNotExist) {
		t.Error(err)
	}
}

func TestHashesOutliveTheProcessInTheMetastore(t *testing.T) {
	dir := t.TempDir()
	db := must.Get(metastore.Open(filepath.Join(dir, "db")))(t)
	defer func() { must.Succeed(t, db.Close()) }()
	s := must.Get(Open(filepath.Join(dir, "store"), db.SharedHashCache("store")))(t)
	kept, garbage := putSynced(t, s, "kept"), putSynced(t, s, "garbage")
	s.SaveCache()
	fingerprints := map[Hash]statcache.Fingerprint{}
	for _, h := range []Hash{kept, garbage} {
		fingerprints[h] = statcache.FingerprintOf(must.Get(os.Stat(s.objectPath(h)))(t))
	}
	saved := func(h Hash) bool {
		return bytes.Equal(db.SharedHashCache("store").Get(h.cacheName(), fingerprints[h]), h[:])
	}
	if !saved(kept) || !saved(garbage) {
		t.Fatal("a synced object would be hashed again")
	}
	must.Get(s.Collect(refer(kept), false))(t)
	if !saved(kept) || saved(garbage) {
		t.Errorf("after a collection: kept %t, garbage %t", saved(kept), saved(garbage))
	}
}

func TestADamagedObjectIsNotServedAndAPutHealsIt(t *testing.T) {
	s := openAt(t, t.TempDir())
	h := putSynced(t, s, "good")
	spoil(t, s, h, "rotten")
	if _, err := s.Open(h); !errors.Is(err, ErrDamaged) {
		t.Fatal(err)
	}
	for _, candidate := range []string{"else", "good"} {
		must.Succeed(t, errors.Join(s.Heal([]Hash{h}, strings.NewReader(candidate), 4), s.Sync()))
		if healed := s.Has(h); healed != (candidate == "good") {
			t.Errorf("healed from %q: %t", candidate, healed)
		}
	}
}

func TestOnlyADeepVerificationRereadsWhatLooksUnchanged(t *testing.T) {
	s := openAt(t, t.TempDir())
	decayed, missing := putSynced(t, s, "good"), Hash{1}
	spoil(t, s, decayed, "evil")
	info, err := os.Stat(s.objectPath(decayed))
	must.Succeed(t, err)
	s.verifier.cache.Put(decayed.cacheName(), statcache.FingerprintOf(info), decayed[:]) // decay moves no time

	var refs Refs
	must.Succeed(t, refer(decayed, missing, putSynced(t, s, "fine"))(&refs))
	quick, err := s.Verify(t.Context(), &refs, false)
	must.Succeed(t, err)
	deep, err := s.Verify(t.Context(), &refs, true)
	must.Succeed(t, err)
	if len(quick) != 1 || quick[missing] == nil || len(deep) != 2 || !errors.Is(deep[decayed], ErrDamaged) {
		t.Errorf("quick: %v, deep: %v", quick, deep)
	}
}

func TestCollectFreesWhatIsUnreferenced(t *testing.T) {
	s := openAt(t, t.TempDir())
	shared, garbage := putSynced(t, s, "shared"), putSynced(t, s, "garbage")
	if _, err := s.Collect(func(*Refs) error { return io.ErrUnexpectedEOF }, false); err == nil || !s.Has(garbage) {
		t.Fatal("collected after a failed count:", err)
	}
	want := Usage{Objects: 1, References: 3, StoredBytes: 6, LogicalBytes: 18, FreedObjects: 1, FreedBytes: 7}
	unsynced, err := s.PutBytes([]byte("unsynced"))
	must.Succeed(t, err)
	for _, dryRun := range []bool{true, false} {
		usage, err := s.Collect(refer(shared, shared, shared), dryRun)
		if err != nil || usage != want || !s.Has(shared) || s.Has(garbage) != dryRun || s.Has(unsynced) != dryRun {
			t.Errorf("dry run %t: %+v, %v", dryRun, usage, err)
		}
	}
}

func TestCollectSparesWhatWritersHold(t *testing.T) {
	s := openAt(t, t.TempDir())
	var group errgroup.Group
	for range 4 {
		group.Go(func() error {
			for i := range 20 {
				release := s.Hold()
				h, err := s.PutBytes([]byte(strconv.Itoa(i)))
				s.Hold()()
				err = errors.Join(err, s.Sync())
				_, readErr := s.ReadFile(h)
				release()
				_, collectErr := s.Collect(refer(), false)
				if err := errors.Join(err, readErr, collectErr); err != nil {
					return err
				}
			}
			return nil
		})
	}
	must.Succeed(t, group.Wait())
}
