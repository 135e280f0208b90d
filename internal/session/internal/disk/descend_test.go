package disk

import (
	"os"
	"strings"
	"testing"

	"vibefs/internal/must"
)

func TestADeepChainIsMadeSyncedAndPrunedUpToWhatItHolds(t *testing.T) {
	files := t.TempDir()
	d := must.Get(Open(files, t.TempDir()))(t)
	defer func() { must.Succeed(t, d.Close()) }()
	level := strings.Repeat("d", 50) + "/"
	kept, leaf := Location{Files, strings.Repeat(level, 3) + "kept"}, Location{Files, strings.Repeat(level, 200) + "leaf"}
	must.Succeed(t, d.Run([]Step{{Action: Create, To: kept}, {Action: Create, To: leaf}}))
	must.Succeed(t, d.SyncDirs(d.UnsyncedDirs(leaf.Parent())))
	must.Get(d.Stat(leaf))(t)

	must.Succeed(t, d.Remove(leaf))
	must.Succeed(t, d.Run([]Step{{Action: Rmdir, From: leaf.Parent()}}))
	if left := must.Get(os.ReadDir(files + "/" + kept.Parent().Path))(t); len(left) != 1 || left[0].Name() != "kept" {
		t.Errorf("the directory of the file that stays holds %v", left)
	}
}
