package fuse

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"vibefs/internal/facility"
	"vibefs/internal/fuse/kernel"
	"vibefs/internal/must"
	"vibefs/internal/session"
	"vibefs/internal/session/sessiontest"
)

// A fixture is a session on a real mount, with this process as its server and as the
// holder of its Conn. Only other processes may use the mount: a Go program that
// waits for itself in the kernel can deadlock its own runtime.
type fixture struct {
	*testing.T
	files  *session.FS
	dir    string
	held   Conn
	server *Server
	faults kernelFaults // those that the next server works around

	mu     sync.Mutex // guards counts and hook
	counts map[string]int
	hook   func(op string) // runs after an operation is applied, before its reply
}

func newFixture(t *testing.T, files map[string]string) *fixture {
	return mountFixture(t, sessiontest.New(t, files))
}

func mountFixture(t *testing.T, files *session.FS) *fixture {
	facility.Need(t, facility.FUSE)
	f := &fixture{T: t, files: files, dir: t.TempDir(), counts: map[string]int{}}
	f.faults.keepsNegativeEntries = runningKernelFaults().keepsNegativeEntries // no test looks past the end of a file
	f.held = must.Get(Mount(f.dir, MountOptions{Source: "test"}))(t)
	t.Cleanup(func() {
		must.Succeed(f, kernel.Detach(f.dir))
		must.Succeed(f, f.held.Close())
	})
	f.serve()
	return f
}

func (f *fixture) copyOfConn() Conn {
	duplicate := func(file *os.File) *os.File {
		fd := must.Get(unix.FcntlInt(file.Fd(), unix.F_DUPFD_CLOEXEC, 0))(f)
		return os.NewFile(uintptr(fd), file.Name())
	}
	return Conn{duplicate(f.held.Device), duplicate(f.held.Memory)}
}

func (f *fixture) serve() {
	server := must.Get(serve(f.copyOfConn(), f.files, Options{Observe: f.observe}, f.faults))(f)
	f.server = server
	f.Cleanup(func() { must.Succeed(f, server.Close()) })
}

func (f *fixture) observe(op string, _ time.Duration) {
	f.mu.Lock()
	f.counts[op]++
	hook := f.hook
	f.mu.Unlock()
	if hook != nil {
		hook(op)
	}
}

func (f *fixture) setHook(hook func(op string)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.hook = hook
}

// takeCounts returns the operations since it was last called.
func (f *fixture) takeCounts() map[string]int {
	f.mu.Lock()
	defer f.mu.Unlock()
	defer clear(f.counts)
	return maps.Clone(f.counts)
}

// command prepares a script, in which $client is this test binary as a client.
func (f *fixture) command(script string) *exec.Cmd {
	self := must.Get(os.Executable())(f)
	cmd := exec.CommandContext(f.Context(), "sh", "-ec", `cd "$1"; `+script, "sh", f.dir)
	cmd.Env = append(os.Environ(), "client="+self, "LC_ALL=C", clientVariable+"=1")
	return cmd
}

func (f *fixture) sh(script string) string {
	f.Helper()
	out, err := f.command(script).CombinedOutput()
	if err != nil {
		f.Fatalf("%s: %v\n%s", script, err, out)
	}
	return strings.TrimSuffix(string(out), "\n")
}

func (f *fixture) want(script, want string) {
	f.Helper()
	if got := f.sh(script); got != want {
		f.Errorf("%s printed %q, want %q", script, got, want)
	}
}

// begin runs a script up to its first line of output. The script then reads a
// line, which finish sends; finish returns the rest of the output.
func (f *fixture) begin(script string) (finish func() string) {
	cmd := f.command("exec 2>&1; " + script)
	stdin := must.Get(cmd.StdinPipe())(f)
	stdout := must.Get(cmd.StdoutPipe())(f)
	must.Succeed(f, cmd.Start())
	output := bufio.NewReader(stdout)
	if line, err := output.ReadString('\n'); line != "ready\n" {
		f.Fatalf("%s printed %q, %v", script, line, err)
	}
	return func() string {
		fmt.Fprintln(stdin)
		rest, _ := io.ReadAll(output)
		if err := cmd.Wait(); err != nil {
			f.Errorf("%s: %v\n%s", script, err, rest)
		}
		return strings.TrimSuffix(string(rest), "\n")
	}
}

func (f *fixture) id(path string) session.ID {
	f.Helper()
	entry := must.Get(f.files.Stat(path))(f)
	return entry.ID
}

// content reads a file from the session, bypassing the mount.
func (f *fixture) content(path string) string {
	f.Helper()
	data := must.Get(io.ReadAll(io.NewSectionReader(f.files.Reader(f.id(path)), 0, 1<<30)))(f)
	return string(data)
}

// put changes a file in the session, bypassing the mount.
func (f *fixture) put(path, content string) {
	f.Helper()
	must.Succeed(f, f.files.Apply([]session.Edit{{Path: path, Mode: unix.S_IFREG | 0o644, Data: strings.NewReader(content)}}))
}

func (f *fixture) eventually(what string, done func() bool) {
	f.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			f.Fatalf("gave up waiting until %s", what)
		}
	}
}
