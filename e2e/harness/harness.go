// Package harness runs the built vibe for end-to-end tests.
//
// A [World] is one user's machine: a repository, a home directory, and the
// daemon that vibe starts for them. When its test ends, `vibe check` must find
// nothing, and no process, mount or file of it remains.
//
//	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
//		w := m.New(t, map[string]string{"a.txt": "one\n"})
//		s := w.Spawn("fix")
//		s.Write(map[string]string{"a.txt": "two\n"})
//		w.Vibe("promote", "fix")
//	})
//
// Where the host's kernel has no NFS client, tests that need one run in a guest
// kernel, which is booted once. The test binary then plays a second role: see
// guest.go. Its third is to clean up after a run that died: see sweep.go. Its fourth
// is to be an ordinary user: see ordinary.go.
package harness

import (
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// roleVariable tells a copy of the test binary what it is started for.
const roleVariable = "VIBE_E2E_ROLE"

const runDirPrefix = "vibe-e2e-"

var (
	// hostEnv is the environment from before any test changed it.
	hostEnv = os.Environ()
	// runDir holds every file of this run.
	runDir string
)

// Main is the body of TestMain.
func Main(m *testing.M) {
	var err error
	var status int
	switch os.Getenv(roleVariable) {
	case roleJanitor:
		err = runJanitor(os.Args[1])
	case roleGuest:
		err = serveGuest(os.Args[1])
	case roleOrdinary, roleInView:
		status, err = runOrdinaryCopy(m)
	default:
		status, err = runTests(m)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "harness:", err)
		status = 1
	}
	os.Exit(status)
}

func runTests(m *testing.M) (status int, err error) {
	syscall.Umask(0o022) // Tests name modes, and other users read what they write.
	if signal.Ignored(os.Interrupt) {
		// So it is in a script's background job, and Ctrl-C would then do nothing in
		// a test's terminal either. A signal that is caught is not passed on as ignored.
		signal.Notify(make(chan os.Signal, 1), os.Interrupt)
	}
	if runDir, err = makeRunDir(); err != nil {
		return 0, err
	}
	finish, err := startJanitor(runDir)
	if err != nil {
		return 0, err
	}
	prepareForOrdinaryUser()
	status = m.Run()
	stopGuest()
	return status, finish()
}

func makeRunDir() (string, error) {
	dir, err := os.MkdirTemp("", runDirPrefix)
	if err == nil {
		dir, err = filepath.EvalSymlinks(dir)
	}
	if err == nil {
		// Some tests run vibe as another user.
		err = os.Chmod(dir, 0o755)
	}
	if err != nil {
		return "", err
	}
	return dir, os.Setenv("TMPDIR", dir)
}

// patience bounds every wait. Only a hang should reach it, however slow the machine.
func patience() time.Duration {
	if inGuest() {
		return 15 * time.Minute
	}
	return 5 * time.Minute
}

// Eventually waits until done reports true, and fails the test if it never does.
func Eventually(tb testing.TB, what string, done func() bool) {
	tb.Helper()
	if !poll(done) {
		tb.Fatalf("gave up waiting until %s", what)
	}
}

func poll(done func() bool) bool {
	deadline := time.Now().Add(patience())
	for pause := time.Millisecond; !done(); pause = min(2*pause, 100*time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
		time.Sleep(pause)
	}
	return true
}

// Must fails the test if err is not nil.
func Must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}
