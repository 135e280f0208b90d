package store

import (
	"crypto/sha256"
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"vibefs/internal/must"
)

func fileWith(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "data")
	must.Succeed(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func addLoose(t *testing.T, s *Store, text string) Loose {
	t.Helper()
	l, _, err := s.AddLoose(fileWith(t, text))
	must.Succeed(t, err)
	return l
}

// expectLoose holds OpenLoose and Locate to the same state.
func expectLoose(t *testing.T, s *Store, l Loose, want LooseState) {
	t.Helper()
	if state, _ := s.Locate(l); state != want {
		t.Errorf("state %d, want %d", state, want)
	}
	file, err := s.OpenLoose(l)
	if (err != nil) != (want == LooseMissing) {
		t.Fatalf("open in state %d: %v", want, err)
	}
	if err == nil {
		data, err := io.ReadAll(file)
		must.Succeed(t, errors.Join(err, file.Close()))
		if sha256.Sum256(data) != l.SHA256 {
			t.Errorf("served %q", data)
		}
	}
}

func TestALooseFileIsServedOnlyWithItsOwnContent(t *testing.T) {
	s := openAt(t, t.TempDir())
	l := addLoose(t, s, "weights")
	expectLoose(t, s, l, LooseValid)
	must.Succeed(t, os.WriteFile(l.Path, []byte("WEIGHTS"), 0o600))
	expectLoose(t, s, l, LooseMissing)
	must.Succeed(t, errors.Join(os.Remove(l.Path), syscall.Mkfifo(l.Path, 0o600)))
	expectLoose(t, s, l, LooseMissing)

	putSynced(t, s, "weights")
	_, err := s.Collect(func(refs *Refs) error { refs.AddLoose(l); return nil }, false)
	must.Succeed(t, err)
	expectLoose(t, s, l, LooseStored)
}

func TestKnownContentIsNotRecordedTwice(t *testing.T) {
	s := openAt(t, t.TempDir())
	if first, second := addLoose(t, s, "same"), addLoose(t, s, "same"); first != second {
		t.Errorf("%v and %v", first, second)
	}
	stored := putSynced(t, s, "stored")
	if l, h, err := s.AddLoose(fileWith(t, "stored")); l != (Loose{}) || h != stored || err != nil {
		t.Errorf("%v, %s, %v", l, h, err)
	}
}

func TestRelocateNeedsTheSameHashAndMendsOldReferences(t *testing.T) {
	s := openAt(t, t.TempDir())
	l := addLoose(t, s, "weights")
	must.Succeed(t, os.Remove(l.Path))
	if _, err := s.Relocate(l, fileWith(t, "WEIGHTS")); !errors.Is(err, ErrDamaged) {
		t.Fatal(err)
	}
	expectLoose(t, s, l, LooseMissing)
	_, err := s.Relocate(l, fileWith(t, "weights"))
	must.Succeed(t, err)
	expectLoose(t, s, l, LooseValid)
}
