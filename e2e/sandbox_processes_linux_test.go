package e2e

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/sandbox"
)

// boxListen starts a mock server, which only lets clients connect.
func boxListen(t *testing.T, network, address string) string {
	listener, err := net.Listen(network, address)
	harness.Must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener.Addr().String()
}

func hasScopes() error {
	if gap := sandbox.Gap(); gap != "" {
		return errors.New(gap)
	}
	return nil
}

func TestASandboxReachesNoSocketOfTheUsers(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		facility.Need(t, facility.Program("perl"), hasScopes)
		w := boxWorld(t, boxFiles)
		// A socket's path must be short.
		home, err := os.MkdirTemp("", "")
		harness.Must(t, err)
		t.Cleanup(func() { _ = os.RemoveAll(home) })
		w = w.With("HOME", home).With("XDG_RUNTIME_DIR", home+"/run").With("SSH_AUTH_SOCK", home+"/d/agent").With("DOCKER_HOST", "unix://"+home+"/d/docker")
		w.Sh(`mkdir ~/run ~/d ~/db`)
		for _, name := range []string{"run/bus", "d/agent", "d/docker", "d/unnamed", "top", "db/allowed"} {
			boxListen(t, "unix", filepath.Join(home, name))
		}
		w.Setenv("ABSTRACT", boxListen(t, "unix", "@"+home))
		w.Setenv("TMUX", boxListen(t, "unix", home+".tmux"))
		w.Setenv("TCP", boxListen(t, "tcp", "127.0.0.1:0"))
		w.Setenv("UNIX", `$ARGV[0] =~ s/^@/\0/; socket S, AF_UNIX, SOCK_STREAM, 0; connect S, pack_sockaddr_un $ARGV[0] or exit 1`)
		onlyUnconfined(t, w, "box --allow "+home+"/db/allowed", "open", `
			perl -MSocket -e "$UNIX" "$XDG_RUNTIME_DIR/bus"
			perl -MSocket -e "$UNIX" "$SSH_AUTH_SOCK"
			perl -MSocket -e "$UNIX" ~/d/docker
			perl -MSocket -e "$UNIX" ~/d/unnamed
			perl -MSocket -e "$UNIX" ~/top
			perl -MSocket -e "$UNIX" "$TMUX"
			perl -MSocket -e "$UNIX" "$ABSTRACT"`)
		const tcp = `perl -MIO::Socket -e 'IO::Socket::INET->new($ENV{TCP}) or exit 1'`
		inBox(w, "box", `perl -MSocket -e "$UNIX" ~/db/allowed; touch "$XDG_RUNTIME_DIR/own"; `+tcp)

		onlyUnconfined(t, w, "box --no-network", "open", tcp)
		expect(t, "its own network", inBox(w, "box", `perl -MIO::Socket -e '$l = IO::Socket::INET->new(Listen => 1, LocalAddr => $ENV{TCP}) or die;
			IO::Socket::INET->new($ENV{TCP}) or die'; grep -c : /proc/net/route || :; vibe status >/dev/null`), "0")
	})
}

func TestASandboxReachesNoProcessOutside(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := boxWorld(t, boxFiles)
		other := w.Command("sleep", "600")
		harness.Must(t, other.Start())
		t.Cleanup(func() { _ = other.Wait() })
		w.Setenv("OTHER", fmt.Sprint(other.Process.Pid))
		onlyUnconfined(t, w, "box --sandbox", "open", `
			kill -CONT $OTHER
			grep sleep /proc/$OTHER/cmdline`)

		// The script shares its process group with the command, and with nothing of the test's.
		const signalGroup = `trap 'echo reached' USR1; vibe exec "$1" -- sh -c 'trap "" USR1; kill -USR1 0' 2>/dev/null || :`
		for id, want := range map[string]string{"open": "reached", "box": ""} {
			expect(t, "a signal to the group of "+id, w.Sh(`setsid --wait sh -c "$1" sh "$2"`, signalGroup, id), want)
		}
		const useDescriptor = `exec 7<~; vibe exec "$1" -- sh -c 'touch /proc/self/fd/7/$VIBE_ID' 2>/dev/null || :; ls ~ | grep -x "$1" || :`
		expect(t, "by a descriptor that was left open", w.Sh(useDescriptor, "open")+w.Sh(useDescriptor, "box"), "open")
	})
}

func TestASandboxConfinesRoot(t *testing.T) {
	t.Parallel()
	facility.Need(t, harness.CanOverlay)
	w := boxWorld(t, boxFiles)
	w.Sh(`mkdir ~/other ~/notes; echo secret >~/notes/x; git config vibe.sandbox.hide '~/notes'`)
	onlyUnconfined(t, w, "box --sandbox", "open", `
		findmnt --noheadings --output OPTIONS --target /proc/sys | tail -1 | grep ^rw
		findmnt --noheadings --output OPTIONS --target /proc/irq | tail -1 | grep ^rw
		unshare --pid --fork --mount-proc true
		mknod ~/null c 1 3
		umount ~/notes; cat ~/notes/x
		mount --bind ~/other ~/other && mount -o remount,bind,rw ~/other && touch ~/other/planted && umount ~/other`)
	inBox(w, "box", `chmod 0 a.txt; cat a.txt; test "$(id -u)" = 0`)
}

func TestAnAgentsOwnBubblewrapStartsInASandbox(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := boxWorld(t, boxFiles)
		const nested = `bwrap --ro-bind / / --dev /dev --bind "$PWD" "$PWD" --unshare-pid --unshare-net --proc /proc --die-with-parent --new-session`
		expect(t, "what it wrote", inBox(w, "box --sandbox", nested+` sh -c 'test -e /proc/self/stat && echo one >f'; `+nested+` --unshare-user cat f`), "one")
		w.Repo.Git("config", "vibe.sandbox.nested", "false")
		onlyUnconfined(t, w, "box", "open", nested+" true\n"+nested+" --unshare-user true")
	})
}

func TestASandboxedCommandEndsAsWithExec(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := boxWorld(t, boxFiles)
		inBox(w, "box --sandbox", `echo 'echo no line "$1"' >script; chmod +x script`)
		expect(t, "its streams", w.Sh(`echo in | vibe exec box -- sh -c 'cat; echo err >/dev/stderr; exit 7' 2>~/err || echo $?; cat ~/err; vibe exec box -- ./script -x`),
			"in\n7\nerr\nno line -x")
		w.Fails(127, "no such command", "exec", "box", "--", "missing")
		w.Fails(126, "cannot run", "exec", "box", "--", "./a.txt")

		const counting = `$| = 1; $SIG{INT} = sub { $n++ }; $SIG{USR1} = sub { print "$n\n"; exit 5 }; print "ready\n"; sleep 1 until $n; print "got\n"; sleep 600 while 1`
		for _, c := range []struct {
			script string
			group  bool
			signal syscall.Signal
			want   string
		}{
			{counting, false, syscall.SIGINT, "1\nexit status 5"},
			{counting, true, syscall.SIGINT, "1\nexit status 5"},
			{counting, false, syscall.SIGTERM, "signal: terminated"},
			{counting, true, syscall.SIGHUP, "signal: hangup"},
			{counting, false, syscall.SIGKILL, "signal: killed"},
			{`$| = 1; print "ready\n"; kill SEGV, $$`, false, 0, "signal: segmentation fault"},
		} {
			cmd := w.Interactive("vibe", "exec", "box", "--", "perl", "-e", c.script)
			cmd.SysProcAttr.Setpgid = true
			pipe, err := cmd.StdoutPipe()
			harness.Must(t, err)
			harness.Must(t, cmd.Start())
			out, target := bufio.NewReader(pipe), cmd.Process.Pid
			if _, _ = out.ReadString('\n'); c.group {
				target = -target
			}
			harness.Must(t, syscall.Kill(target, c.signal))
			if line, _ := out.ReadString('\n'); line == "got\n" {
				harness.Must(t, cmd.Process.Signal(syscall.SIGUSR1))
			}
			rest, _ := io.ReadAll(out) // That ends only when the command has.
			expect(t, fmt.Sprintf("after %v, to the group: %t", c.signal, c.group), string(rest)+fmt.Sprint(cmd.Wait()), c.want)
		}

		inBox(w, "box", `(until test -e go; do sleep 0.05; done; touch went) >/dev/null 2>&1 &`)
		inBox(w, "box", `touch go; until test -e went; do sleep 0.05; done`)
	})
}

func TestASandboxSharesTheTerminalButCannotTypeIntoIt(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		facility.Need(t, facility.Program("bash", "dash", "perl", "script"))
		w := boxWorld(t, boxFiles)
		inBox(w, "box --sandbox", `true`)
		w.Setenv("AGENT", `$| = 1; $SIG{INT} = sub { print "INT", ++$n, ".\n" }; $SIG{WINCH} = sub { system "stty size" }; print "ready.\n";
			while (1) { sysread STDIN, $_, 99 or next; kill TSTP, 0 if /suspend/; print uc; exit 4 if /quit/ }`)
		w.Setenv("TYPE", `$key = " "; print ioctl(STDIN, 0x5412, $key) ? "typed.\n" : "$!.\n"`)
		w.Setenv("PS1", "outer> ")
		shell := cliStartOnTerminal(t, w, "run", "open", "--mount", "fuse", "--", "bash", "--norc", "--noediting")
		say := func(keys, answer string) {
			t.Helper()
			shell.send(keys)
			shell.await(answer)
		}
		// The first has a process group of its own, and the second shares that of a script.
		for _, line := range []string{`vibe exec box -- perl -e "$AGENT"`, `bash -c 'trap : INT; vibe exec box -- perl -e "$AGENT"; exit'`} {
			say(line+"\n", "ready.")
			say("\x03", "INT1.")
			harness.Must(t, pty.Setsize(shell.keys, &pty.Winsize{Rows: uint16(len(line)), Cols: 99}))
			shell.await(fmt.Sprint(len(line), " 99"))
			say("\x1a", "Stopped")
			harness.Eventually(t, "the supervisor has stopped", func() bool {
				return strings.Contains(w.Sh(`ps -o stat=,args= -t "$(ps -o tty= -p "$1" | xargs)" | grep 'daemon enter' | cut -c1`, fmt.Sprint(shell.cmd.Process.Pid)), "T")
			})
			say("fg\nback\n", "BACK")
			say("\x03", "INT2.")
			say("quit\n", "outer> ")
			say("echo status $?\n", "status 4")
		}
		say(`vibe exec box -- perl -e "$AGENT"`+"\n", "ready.")
		say("suspend\n", "Stopped")
		say("fg\n", "SUSPEND")
		say("quit\n", "outer> ")

		say(`bash -c 'PS1=in$((1+1)) SHELL=dash vibe sh box; echo "left $?"; read a; echo "read $a."'`+"\n", "in2")
		say("perl -e \"$AGENT\"\n", "ready.")
		say("\x1a", "Stopped")
		say("fg\nquit\n", "QUIT")
		say("exit 3\n", "left 3")
		say("on\n", "read on.")

		say(`vibe exec box -- sh -ec 'tty; script -qc tty /dev/null; echo shared >/dev/shm/f; head -c4 /dev/urandom >/dev/null; tr a-z A-Z </dev/shm/f >/dev/tty'`+"\n", "/dev/console")
		shell.await("/dev/pts/0")
		shell.await("SHARED")
		if setting, _ := os.ReadFile("/proc/sys/dev/tty/legacy_tiocsti"); string(setting) != "0\n" {
			say(`perl -e "$TYPE"`+"\n", "typed.")
		}
		say(`vibe exec box -- perl -e "$TYPE"`+"\n", "Operation not permitted.")
		shell.send("exit\n")
		shell.finish()
	})
}
