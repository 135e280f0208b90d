package fuse

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"vibefs/internal/fuse/kernel"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
	"vibefs/internal/session"
	"vibefs/internal/session/sessiontest"
)

// A stalledFixture has the file dir/slow, whose filter waits while the file hold exists.
type stalledFixture struct {
	*fixture
	hold, runs string
	smudged    string
}

func newStalledFixture(t *testing.T) *stalledFixture {
	dir := t.TempDir()
	f := &stalledFixture{hold: filepath.Join(dir, "hold"), runs: filepath.Join(dir, "runs")}
	repo := gittest.New(t)
	repo.Commit(map[string]string{".gitattributes": "slow* filter=slow\n", "dir/slow": "content\n", "other": "other\n"})
	repo.Git("config", "filter.slow.smudge", fmt.Sprintf("echo >>'%s'; while test -e '%s'; do sleep 0.05; done; cat", f.runs, f.hold))
	config, seed := sessiontest.Prepare(t, repo)
	files := must.Get(session.Create(config, seed))(t)
	t.Cleanup(func() { must.Succeed(t, files.Close()) })
	f.fixture = mountFixture(t, files)
	f.smudged = filepath.Join(filepath.Dir(config.Files), "odb", "smudged")
	must.Succeed(t, os.WriteFile(f.hold, nil, 0o600))
	workers := f.server.workers
	t.Cleanup(func() {
		f.unstall()
		workers.awaitWorkers()
	})
	return f
}

func (f *stalledFixture) unstall() { must.Succeed(f, os.RemoveAll(f.hold)) }

// forgetContent leaves the file's size known and its content not, as Git LFS does.
func (f *stalledFixture) forgetContent() {
	f.unstall()
	f.want(`stat -c %s dir/slow`, "8")
	must.Succeed(f, os.RemoveAll(f.smudged))
	must.Succeed(f, os.WriteFile(f.hold, nil, 0o600))
}

// waiting counts the requests of one kind whose callers wait.
func (f *stalledFixture) waiting(opcode uint32) (count int) {
	workers := f.server.workers
	workers.mu.Lock()
	defer workers.mu.Unlock()
	for _, r := range workers.pending {
		if r.Opcode == opcode && r.interruptible && !r.interrupted {
			count++
		}
	}
	return count
}

// A caller is a process that waits for the filter.
type caller struct {
	*exec.Cmd
	output bytes.Buffer
	done   chan struct{}
}

func (f *stalledFixture) start(script string, opcode uint32) *caller {
	runs, _ := os.ReadFile(f.runs)
	c := &caller{Cmd: f.command("ulimit -c 0; exec " + script), done: make(chan struct{})}
	c.Stdout, c.Stderr = &c.output, &c.output
	must.Succeed(f, c.Start())
	go func() {
		defer close(c.done)
		_ = c.Wait()
	}()
	f.eventually("the caller waits for the filter", func() bool {
		now, _ := os.ReadFile(f.runs)
		return len(now) > len(runs) && f.waiting(opcode) > 0
	})
	return c
}

func (f *stalledFixture) signal(c *caller, signal syscall.Signal) {
	must.Succeed(f, unix.Tgkill(c.Process.Pid, c.Process.Pid, signal))
}

func (f *stalledFixture) awaitEnd(c *caller) string {
	f.eventually("the caller has ended", func() bool {
		select {
		case <-c.done:
			return true
		default:
			return false
		}
	})
	return strings.TrimSpace(c.output.String())
}

// statOnce catches signals, and does not try again after EINTR.
func statOnce(path string) error {
	signal.Notify(make(chan os.Signal, 1), syscall.SIGINT, syscall.SIGALRM, syscall.SIGUSR1)
	return unix.Stat(path, new(unix.Stat_t))
}

func TestACallerThatWaitsForGitCanBeKilled(t *testing.T) {
	for name, c := range map[string]struct {
		script    string
		opcode    uint32
		signal    syscall.Signal
		sizeKnown bool
	}{
		"lookup":      {"stat dir/slow", opLookup, syscall.SIGKILL, false},
		"listing":     {"ls dir", opReadDirPlus, syscall.SIGQUIT, false},
		"read":        {"cat dir/slow", opRead, syscall.SIGTERM, true},
		"direct read": {"dd iflag=direct if=dir/slow", opRead, syscall.SIGTERM, true},
		"append":      {`sh -c 'echo more >>dir/slow'`, opWrite, syscall.SIGKILL, true},
		"truncate":    {"truncate -s 3 dir/slow", opSetAttr, syscall.SIGKILL, true},
		"fallocate":   {"fallocate -l 100 dir/slow", opFallocate, syscall.SIGKILL, true},
	} {
		t.Run(name, func(t *testing.T) {
			f := newStalledFixture(t)
			if c.sizeKnown {
				f.forgetContent()
			}
			caller := f.start(c.script, c.opcode)
			runs := must.Get(os.ReadFile(f.runs))(t)
			f.signal(caller, c.signal)
			f.awaitEnd(caller)
			must.Get(f.files.Capture())(t) // which waits for every write that is under way
			f.unstall()
			f.server.workers.awaitWorkers()
			f.want(`cat dir/slow`, "content")
			if got := f.content("dir/slow"); got != "content\n" {
				t.Errorf("the session has %q", got)
			}
			if now := must.Get(os.ReadFile(f.runs))(t); len(now) != len(runs) {
				t.Error("the filter ran again")
			}
		})
	}
}

func TestOnlyASignalThatIsMeantToEndACallerInterruptsIt(t *testing.T) {
	for last, want := range map[syscall.Signal]string{syscall.SIGCHLD: "", syscall.SIGINT: "interrupted system call", syscall.SIGKILL: ""} {
		t.Run(last.String(), func(t *testing.T) {
			f := newStalledFixture(t)
			caller := f.start(`$client stat dir/slow`, opLookup)
			for _, signal := range []syscall.Signal{syscall.SIGURG, syscall.SIGALRM, syscall.SIGUSR1, syscall.SIGWINCH} {
				f.signal(caller, signal)
			}
			f.eventually("INTERRUPT has come", func() bool { return f.takeCounts()["INTERRUPT"] > 0 })
			if got := pendingSignals(uint32(caller.Process.Pid)); got != harmless {
				t.Errorf("the signals have the urgency %d", got)
			}
			if f.signal(caller, last); last == syscall.SIGCHLD {
				f.unstall()
			}
			if got := f.awaitEnd(caller); got != want || caller.ProcessState.Success() != (last == syscall.SIGCHLD) {
				t.Errorf("it printed %q and ended with %v", got, caller.ProcessState)
			}
		})
	}
}

func TestAnInterruptedRequestDoesNotHoldUpAnUnmount(t *testing.T) {
	f := newStalledFixture(t)
	caller := f.start("stat dir/slow", opLookup)
	f.signal(caller, syscall.SIGKILL)
	f.awaitEnd(caller)
	must.Succeed(t, kernel.Unmount(f.dir))
	must.Succeed(t, f.server.Close())
}

func TestCallersCanBeKilledWhileEveryWorkerWaits(t *testing.T) {
	f := newStalledFixture(t)
	f.forgetContent()
	crowd := f.command(fmt.Sprintf(`for i in $(seq %d); do dd iflag=direct if=dir/slow & done; wait`, maxWorkers+2))
	crowd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	must.Succeed(t, crowd.Start())
	f.eventually("every worker waits", func() bool { return f.waiting(opRead) >= maxWorkers })
	must.Succeed(t, syscall.Kill(-crowd.Process.Pid, syscall.SIGKILL))
	_ = crowd.Wait()
	f.eventually("no caller waits", func() bool { return f.waiting(opRead) == 0 })
	f.want(`cat other`, "other")
}
