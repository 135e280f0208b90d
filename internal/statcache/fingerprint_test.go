package statcache

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"vibefs/internal/must"
)

func TestAWriteChangesTheFingerprintOfAFileThatIsNotRacy(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	must.Succeed(t, os.WriteFile(path, []byte("one"), 0o600))
	before := must.Get(os.Stat(path))(t)
	for Racy(before) {
		time.Sleep(time.Millisecond)
	}
	// The same size and mtime leave only the ctime to tell.
	must.Succeed(t, os.WriteFile(path, []byte("two"), 0o600))
	must.Succeed(t, os.Chtimes(path, before.ModTime(), before.ModTime()))
	if FingerprintOf(before) == FingerprintOf(must.Get(os.Stat(path))(t)) {
		t.Error("the fingerprint is as it was")
	}
}

func TestAWholeSecondShowsACoarseDisk(t *testing.T) {
	fine, whole := time.Unix(5, 1), time.Unix(5, 0)
	if Granularity(fine) >= time.Second || Granularity(fine, whole) <= 2*time.Second {
		t.Errorf("fine: %v, whole: %v", Granularity(fine), Granularity(fine, whole))
	}
}
