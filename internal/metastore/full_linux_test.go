package metastore

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"vibefs/internal/facility"
	"vibefs/internal/must"
)

// onSmallDisk returns the place for a database, and a function that fills its disk.
func onSmallDisk(t *testing.T) (dir string, fill func() (ballast string)) {
	disk := t.TempDir()
	facility.Need(t, facility.Root, func() error { return syscall.Mount("tmpfs", disk, "tmpfs", 0, "size=2m") })
	t.Cleanup(func() { must.Succeed(t, syscall.Unmount(disk, 0)) })
	return filepath.Join(disk, "metadata.db"), func() string {
		ballast := filepath.Join(disk, "ballast")
		if err := os.WriteFile(ballast, make([]byte, 4<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
			t.Fatal("the disk did not fill:", err)
		}
		return ballast
	}
}

func TestANewDatabaseWaitsForRoom(t *testing.T) {
	dir, fill := onSmallDisk(t)
	ballast := fill()
	must.Succeed(t, openAt(t, dir).Close())
	db := openAt(t, dir)
	generation, early := db.Generation(), db.AllocInodes(1, 0)
	if err := putPaths(db, "s", "during"); !errors.Is(err, syscall.ENOSPC) || len(soundRows(t, db, "s").Paths) != 0 {
		t.Errorf("commit on a full disk: %v", err)
	}

	must.Succeed(t, os.Remove(ballast))
	must.Succeed(t, putPaths(db, "s", "after"))
	crashed := newDir(t)
	must.Succeed(t, os.CopyFS(filepath.Dir(crashed), os.DirFS(filepath.Dir(dir))))
	db = openAt(t, crashed)
	stored := soundRows(t, db, "s").Paths["after"]
	if next := db.AllocInodes(1, 0); db.Generation() != generation || stored <= early || next <= stored {
		t.Errorf("generation %d then %d; ids %d, %d, %d", generation, db.Generation(), early, stored, next)
	}
}

func TestAFullDiskFailsCommitsUntilSpaceIsFreed(t *testing.T) {
	dir, fill := onSmallDisk(t)
	db := openAt(t, dir)
	must.Succeed(t, putPaths(db, "s", "before"))

	ballast := fill()
	if err := putPaths(db, "s", "during"); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("commit on a full disk: %v", err)
	}
	if last := db.AllocInodes(2*leaseSize, 0) + 2*leaseSize; db.ids.bound < last {
		t.Error("the lease was not renewed on a full disk")
	}
	must.Succeed(t, db.Close())
	db = openAt(t, dir)
	if err := putPaths(db, "s", "during"); !errors.Is(err, syscall.ENOSPC) || len(soundRows(t, db, "s").Paths) != 1 {
		t.Errorf("commit after opening on a full disk: %v", err)
	}
	must.Succeed(t, os.Remove(ballast))
	must.Succeed(t, putPaths(db, "s", "after"))
	if paths := soundRows(t, db, "s").Paths; len(paths) != 2 {
		t.Errorf("paths: %v", paths)
	}
}
