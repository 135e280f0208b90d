package journal_test

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"vibefs/internal/must"
)

func TestSpaceStaysReservedPastTheEnd(t *testing.T) {
	probe := must.Get(os.Create(filepath.Join(t.TempDir(), "probe")))(t)
	defer probe.Close()
	if err := unix.Fallocate(int(probe.Fd()), unix.FALLOC_FL_KEEP_SIZE, 0, 1); err != nil {
		t.Skipf("this disk can't preallocate: %v", err)
	}
	j, path := create(t, "first")
	checkReserve := func(after string) {
		t.Helper()
		var st unix.Stat_t
		must.Succeed(t, unix.Stat(path, &st))
		if spare := st.Blocks*512 - st.Size; spare < 32<<10 {
			t.Errorf("after %s, %d bytes are allocated past the end", after, spare)
		}
	}
	checkReserve("Create")
	large := make([]byte, 100<<10)
	must.Succeed(t, j.Append(large))
	checkReserve("Append")
	must.Succeed(t, j.RemoveLast(large))
	checkReserve("RemoveLast")
}
