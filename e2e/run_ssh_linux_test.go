package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
)

const sshd = "/usr/sbin/sshd"

// sshSetUp runs as root, in a mount namespace of its own. It gives the user $1 a name, /dev/fuse,
// and a system config for ssh that includes files of root's, as most distributions have it.
const sshSetUp = `
	mount -t tmpfs tmpfs /mnt
	mknod -m 666 /mnt/fuse c 10 229; mount --bind /mnt/fuse /dev/fuse
	echo "tester:x:$1:$1::$HOME:/bin/sh" > /mnt/passwd; mount --bind /mnt/passwd /etc/passwd
	mount -t tmpfs -o mode=755 tmpfs /etc/ssh; mkdir /etc/ssh/ssh_config.d
	echo 'Include /etc/ssh/ssh_config.d/*.conf' > /etc/ssh/ssh_config
	echo 'Include "/mnt/a policy"' > /mnt/linked; ln -s /mnt/linked /etc/ssh/ssh_config.d/50-distribution.conf
	printf 'Host origin\nHostName 127.0.0.1\nPort %s\nUserKnownHostsFile %s\nIdentityFile %s\nIdentityAgent none\nBatchMode yes\n' \
		"$2" ~/known_hosts ~/key > '/mnt/a policy'
	chmod 644 /mnt/linked '/mnt/a policy'
	if [ "$1" = 0 ]; then echo 'sshd:x:1:1::/:/bin/false' >> /mnt/passwd; mount -t tmpfs -o mode=755 tmpfs /run; mkdir /run/sshd; fi
	uid=$1; shift 2; exec setpriv --reuid "$uid" --regid "$uid" --clear-groups "$@"`

func TestGitPushesOverSSHFromAView(t *testing.T) {
	t.Parallel()
	facility.Need(t, harness.CanOverlay, facility.UserNamespaces, facility.Program("ssh", "ssh-keygen", "setpriv", "fusermount3", sshd))
	// nobody will not do for the ordinary user: root's files would then show as the user's own.
	for name, uid := range map[string]int{"root": 0, "user": 4321} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := harness.New(t, viewFiles)
			listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
			harness.Must(t, err)
			defer listener.Close() //nolint:errcheck // It only listened.
			port := fmt.Sprint(listener.Addr().(*net.TCPAddr).Port)
			w.Sh(`git init -q --bare ~/origin; git remote add origin "origin:$HOME/origin"; cd
				for name in key host; do ssh-keygen -q -t ed25519 -N '' -f $name; done
				echo "[127.0.0.1]:$1 $(cat host.pub)" > known_hosts`, port)
			asUser := func(argv ...string) []string {
				return append([]string{"--mount", "sh", "-ec", sshSetUp, "sh", fmt.Sprint(uid), port}, argv...)
			}
			server := w.Interactive("unshare", asUser(sshd, "-i", "-e", "-f", "/dev/null", "-h", w.Home+"/host",
				"-o", "AuthorizedKeysFile="+w.Home+"/key.pub", "-o", "StrictModes=no", "-o", "LogLevel=ERROR")...)
			root := *w
			w.HandTo(uint32(uid))
			go serveOnce(listener, server)

			result := root.Run("unshare", asUser("sh", "-ec", `trap 'vibe daemon stop >/dev/null' EXIT
				vibe run s -- sh -ec "$1; echo two >> a.txt; git commit -qam Work; git push -qu origin HEAD"
				git -C ~/origin show s:a.txt`, "sh", fileSystemHere)...)
			expect(t, "the push", result, harness.Result{Stdout: "overlayfs\none\ntwo\n"})
			w.Vibe("daemon", "stop")
			w.SkipCheck() // This user can mount only in that namespace.
		})
	}
}

// serveOnce gives the next connection to a server, as inetd does. The client tells of any failure.
func serveOnce(listener *net.TCPListener, server *exec.Cmd) {
	conn, err := listener.AcceptTCP()
	if err != nil {
		return
	}
	defer conn.Close() //nolint:errcheck // The server has its own descriptor.
	if file, err := conn.File(); err == nil {
		defer file.Close()
		server.Stdin, server.Stdout, server.Stderr = file, file, os.Stderr
		_ = server.Run()
	}
}
