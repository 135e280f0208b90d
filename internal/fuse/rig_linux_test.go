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
	"vibefs/internal/session"
	"vibefs/internal/session/sessiontest"
)

// A rig is a session on a real mount, with this process as its server and as the
// holder of its Conn. Only other processes may use the mount: a Go program that
// waits for itself in the kernel can deadlock its own runtime.
type rig struct {
	*testing.T
	files  *session.FS
	dir    string
	held   Conn
	server *Server

	mu     sync.Mutex
	counts map[string]int
	hook   func(op string) // runs after an operation is applied, before its reply
}

func newRig(t *testing.T, files map[string]string) *rig {
	facility.Need(t, facility.FUSE)
	r := &rig{T: t, files: sessiontest.New(t, files), dir: t.TempDir(), counts: map[string]int{}}
	var err error
	r.held, err = Mount(r.dir, MountOptions{Source: "test"})
	r.must(err)
	t.Cleanup(func() {
		r.must(kernel.Detach(r.dir))
		r.must(r.held.Close())
	})
	r.serve()
	return r
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) copyOfConn() Conn {
	duplicate := func(file *os.File) *os.File {
		fd, err := unix.FcntlInt(file.Fd(), unix.F_DUPFD_CLOEXEC, 0)
		r.must(err)
		return os.NewFile(uintptr(fd), file.Name())
	}
	return Conn{duplicate(r.held.Device), duplicate(r.held.Memory)}
}

func (r *rig) serve() {
	server, err := Serve(r.copyOfConn(), r.files, Options{Observe: r.observe})
	r.must(err)
	r.server = server
	r.Cleanup(func() { r.must(server.Close()) })
}

func (r *rig) observe(op string, _ time.Duration) {
	r.mu.Lock()
	r.counts[op]++
	hook := r.hook
	r.mu.Unlock()
	if hook != nil {
		hook(op)
	}
}

func (r *rig) setHook(hook func(op string)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.hook = hook
}

// count returns the operations since it was last called.
func (r *rig) count() map[string]int {
	r.mu.Lock()
	defer r.mu.Unlock()
	defer clear(r.counts)
	return maps.Clone(r.counts)
}

// command prepares a script, in which $client is this test binary as a client.
func (r *rig) command(script string) *exec.Cmd {
	self, err := os.Executable()
	r.must(err)
	cmd := exec.CommandContext(r.Context(), "sh", "-ec", `cd "$1"; `+script, "sh", r.dir)
	cmd.Env = append(os.Environ(), "client="+self, "LC_ALL=C", clientVariable+"=1")
	return cmd
}

func (r *rig) sh(script string) string {
	r.Helper()
	out, err := r.command(script).CombinedOutput()
	if err != nil {
		r.Fatalf("%s: %v\n%s", script, err, out)
	}
	return strings.TrimSuffix(string(out), "\n")
}

func (r *rig) want(script, want string) {
	r.Helper()
	if got := r.sh(script); got != want {
		r.Errorf("%s printed %q, want %q", script, got, want)
	}
}

// begin runs a script up to its first line of output. The script then reads a
// line, which finish sends; finish returns the rest of the output.
func (r *rig) begin(script string) (finish func() string) {
	cmd := r.command("exec 2>&1; " + script)
	stdin, err := cmd.StdinPipe()
	r.must(err)
	stdout, err := cmd.StdoutPipe()
	r.must(err)
	r.must(cmd.Start())
	output := bufio.NewReader(stdout)
	if line, err := output.ReadString('\n'); line != "ready\n" {
		r.Fatalf("%s printed %q, %v", script, line, err)
	}
	return func() string {
		fmt.Fprintln(stdin)
		rest, _ := io.ReadAll(output)
		if err := cmd.Wait(); err != nil {
			r.Errorf("%s: %v\n%s", script, err, rest)
		}
		return strings.TrimSuffix(string(rest), "\n")
	}
}

func (r *rig) id(path string) session.ID {
	r.Helper()
	entry, err := r.files.Stat(path)
	r.must(err)
	return entry.ID
}

// content reads a file from the session, past the kernel.
func (r *rig) content(path string) string {
	r.Helper()
	data, err := io.ReadAll(io.NewSectionReader(r.files.Reader(r.id(path)), 0, 1<<30))
	r.must(err)
	return string(data)
}

// put changes a file in the session, past the kernel.
func (r *rig) put(path, content string) {
	r.Helper()
	r.must(r.files.Apply([]session.Edit{{Path: path, Mode: unix.S_IFREG | 0o644, Data: strings.NewReader(content)}}))
}

func (r *rig) eventually(what string, done func() bool) {
	r.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			r.Fatalf("gave up waiting until %s", what)
		}
	}
}
