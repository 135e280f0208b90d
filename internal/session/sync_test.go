package session_test

import (
	"os"
	"testing"

	"vibefs/internal/must"
)

func TestAFileWhoseSyncFailedIsSyncedNextTime(t *testing.T) {
	f := newFixture(t)
	f.write("new", "content")
	must.Succeed(t, os.Rename(f.onDisk("new"), f.onDisk("away")))
	for _, attempt := range []string{"first", "second"} {
		same(t, "the "+attempt+" sync of a file that cannot be opened fails", f.SyncAll() != nil, true)
	}
	must.Succeed(t, os.Rename(f.onDisk("away"), f.onDisk("new")))
	must.Succeed(t, f.SyncAll())
}
