package e2e

import (
	"bufio"
	"fmt"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/must"
)

// startUntilStopped runs a command until it has printed a line. The command must then
// read its input, which stop closes.
func startUntilStopped(t *testing.T, w *harness.World, program string, args ...string) (pid int, stop func()) {
	t.Helper()
	cmd := w.Interactive(program, args...)
	in, out := must.Get(cmd.StdinPipe())(t), must.Get(cmd.StdoutPipe())(t)
	must.Succeed(t, cmd.Start())
	must.Get(bufio.NewReader(out).ReadString('\n'))(t)
	return cmd.Process.Pid, func() {
		must.Succeed(t, in.Close())
		must.Succeed(t, cmd.Wait())
	}
}

func TestAProcessInABindMountKeepsASessionMounted(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		facility.Need(t, facility.Root, facility.Program("unshare"))
		w := m.New(t, map[string]string{"dir/file": "content\n", ".gitignore": "/bin\n"})
		s, bind := w.Spawn("s"), t.TempDir()
		w.In(s.Dir).Sh(`mkdir bin; cp /bin/sh bin/sh; cp "$(ldd /bin/sh | grep -o '/[^ ]*/libc\.so[^ ]*')" bin/libc.so`)
		const wait = `echo ready; read -r line || true`
		for _, use := range []string{
			`mount --bind "$1" "$2"; cd "$2"; ` + wait,
			`mount --bind "$1/dir" "$2"; umount "$1"; exec 3<"$2/file"; ` + wait,
			`mount --bind "$1" "$2"; exec "$2/bin/sh" -c '` + wait + `'`,
			`mount --bind "$1" "$2"; LD_PRELOAD="$2/bin/libc.so" exec sh -c '` + wait + `'`,
			`cd "$1"; ` + wait, // the namespace's own copy of the mount
		} {
			pid, stop := startUntilStopped(t, w, "unshare", "-m", "sh", "-ec", use, "sh", s.Dir, bind)
			w.Fails(3, fmt.Sprintf("(pid %d)", pid), "close", "s")
			w.Fails(3, fmt.Sprintf("(pid %d)", pid), "unmount", "s")
			stop()
		}

		w.Sh(`mount --bind "$1" "$2"`, s.Dir, bind)
		pid, stop := startUntilStopped(t, w.In(bind), "sh", "-c", wait)
		result := w.Try("close", "s")
		stop()
		w.Sh(`umount -l "$1"`, bind)
		if result.Status != 3 || !strings.Contains(result.Stderr, fmt.Sprintf("(pid %d)", pid)) {
			t.Errorf("a close under a bind mount in this namespace: %s", result)
		}

		// This namespace has the mount, and something else at its path, and uses only that.
		_, stop = startUntilStopped(t, w, "unshare", "-m", "sh", "-ec", `mount -t tmpfs none "$1"; cd "$1"; `+wait, "sh", s.Dir)
		defer stop()
		w.Vibe("close", "s")
	})
}
