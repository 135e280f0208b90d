package e2e

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"syscall"
	"testing"

	"vibefs/e2e/harness"
)

// surveyWithTimes is survey with each name's mtime and owner, and with the top directory.
func surveyWithTimes(t *testing.T, root string) map[string]string {
	t.Helper()
	found := survey(t, root)
	harness.Must(t, filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Name() != ".git" {
			name, stat := path[min(len(root)+1, len(path)):], info.Sys().(*syscall.Stat_t)
			found[name] += fmt.Sprintf(", of %d:%d, from %d", stat.Uid, stat.Gid, info.ModTime().UnixNano())
		}
		return err
	}))
	return found
}

// changeTransport takes a session through each of the transports, and holds that it keeps everything.
func changeTransport(t *testing.T, w *harness.World, id, dir string, transports ...harness.Transport) {
	t.Helper()
	want := surveyWithTimes(t, dir)
	for _, m := range transports {
		t.Log(id, "moves to", m)
		w.Vibe("unmount", id)
		w.On(m).Mounted("mount", id)
		if m != harness.None {
			expect(t, fmt.Sprint(id, " after the move to ", m), surveyWithTimes(t, dir), want)
		}
	}
}

// mayChangeTransport changes it one time in n, in the walks that begin on an overlay. The others stay
// on their transports, which need no root.
func mayChangeTransport(t *testing.T, w *harness.World, random *rand.Rand, n int, id, dir string) {
	t.Helper()
	if w.Transport != harness.Overlay || random.IntN(n) > 0 {
		return
	}
	routes := [][]harness.Transport{
		{harness.FUSE}, {harness.None, harness.FUSE},
		{harness.Overlay}, {harness.None, harness.Overlay}, {harness.FUSE, harness.Overlay},
	}
	changeTransport(t, w, id, dir, routes[random.IntN(len(routes))]...)
}
