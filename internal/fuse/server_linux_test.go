package fuse

import (
	"errors"
	"fmt"
	"sync"
	"syscall"
	"testing"

	gofuse "github.com/hanwen/go-fuse/v2/fuse"

	"vibefs/internal/facility"
	"vibefs/internal/fuse/kernel"
	"vibefs/internal/must"
)

func TestAMountWaitsForItsNextServer(t *testing.T) {
	f := newFixture(t, someFiles)
	f.want(`cat a dir/b; test ! -e new`, "one\ntwo")
	must.Succeed(t, f.server.Close())
	<-f.server.Done()

	f.put("a", "changed meanwhile\n")
	f.put("new", "new\n")
	waiting := f.command(`mkdir made`)
	must.Succeed(t, waiting.Start())
	f.serve()
	must.Succeed(t, waiting.Wait())
	f.eventually("the kernel sees what changed with no server attached", func() bool {
		return f.sh(`cat a new 2>&1 || true`) == "changed meanwhile\nnew"
	})
}

// The server dies after each change is applied and before it is answered.
func TestAResentRequestIsAppliedOnce(t *testing.T) {
	f := newFixture(t, someFiles)
	facility.Need(t, func() error {
		if f.server.memory.savedInit().capabilities()&gofuse.CAP_HAS_RESEND == 0 {
			return errors.New("it needs Linux 6.9")
		}
		return nil
	})
	for _, step := range []struct{ op, script string }{
		{"MKDIR", "mkdir made"},
		{"CREATE", "set -C; true >made/file"},
		{"WRITE", "echo once >>made/file"},
		{"SETATTR", "true >a"},
		{"LINK", "ln made/file second"},
		{"SYMLINK", "ln -s second soft"},
		{"MKNOD", "mkfifo fifo"},
		{"RENAME", "mv dir/b moved"},
		{"UNLINK", "rm made/file"},
		{"RMDIR", "rmdir dir"},
		{"READ", `test "$(cat moved)" = two`},
	} {
		dead, replaced := make(chan struct{}), make(chan struct{})
		dying := f.server
		f.setHook(func(op string) {
			if op == step.op {
				f.setHook(nil)
				close(dead)
				<-replaced
			}
		})
		f.takeCounts()
		var client sync.WaitGroup
		client.Go(func() {
			if out, err := f.command(step.script).CombinedOutput(); err != nil {
				t.Errorf("%s: %v\n%s", step.script, err, out)
			}
		})
		<-dead
		dying.workers.mu.Lock()
		dying.workers.halt()
		dying.workers.mu.Unlock()
		dying.cache.detach()
		f.serve()
		client.Wait()
		if seen := f.takeCounts()[step.op]; seen < 2 {
			t.Errorf("%s was not sent again", step.op)
		}
		close(replaced)
		must.Succeed(t, dying.Close())
		f.server.memory.phase = phaseServing // a killed server would not have set phaseClosed
	}
	f.want(`echo $(ls . made) $(cat a soft) $(stat -c %h second)`, ".: a fifo link made moved second soft made: once 1")
}

func TestASlowRequestHoldsUpNoOther(t *testing.T) {
	f := newFixture(t, someFiles)
	stuck, free := make(chan struct{}), make(chan struct{})
	f.setHook(func(op string) {
		if op == "READLINK" {
			close(stuck)
			<-free
		}
	})
	slow := f.command(`readlink link`)
	must.Succeed(t, slow.Start())
	<-stuck
	f.want(`cat dir/b`, "two")
	close(free)
	must.Succeed(t, slow.Wait())
}

func TestUnmountEndsTheServer(t *testing.T) {
	f := newFixture(t, someFiles)
	finish := f.begin(`echo ready; read line`)
	if err := kernel.Unmount(f.dir); !errors.Is(err, syscall.EBUSY) || !kernel.Mounted(f.dir) {
		t.Errorf("unmounting it while in use: %v", err)
	}
	finish()
	must.Succeed(t, kernel.Unmount(f.dir))
	<-f.server.Done()
	must.Succeed(t, kernel.Unmount(f.dir))
	if _, err := Serve(f.copyOfConn(), f.files, Options{}); !errors.Is(err, errCannotResume) {
		t.Errorf("serving it again: %v", err)
	}
}

// This test is mainly for the race detector.
func TestSixteenClientsAndDirectChangesAtOnce(t *testing.T) {
	files := manyFiles()
	f := newFixture(t, files)
	var clients sync.WaitGroup
	for i := range 16 {
		clients.Go(func() {
			script := fmt.Sprintf(`mkdir own%[1]d; cp -r 1 own%[1]d; ln own%[1]d/1/040 link%[1]d; echo %[1]d >>shared
				mv own%[1]d/1 own%[1]d/moved; diff -r 1 own%[1]d/moved; rm -r own%[1]d link%[1]d; df . >/dev/null; %[2]s`, i, scanScript)
			if out, err := f.command(script).CombinedOutput(); err != nil || string(out) != digest(files)+"\n" {
				t.Errorf("client %d: %v\n%s", i, err, out)
			}
		})
	}
	f.eventually("the clients are under way", func() bool { return f.takeCounts()["CREATE"] > 0 })
	for i := range 40 {
		name := fmt.Sprintf("0/%03d", i)
		f.put(name, files[name])
		if i == 20 {
			must.Succeed(t, f.server.Close())
			f.serve()
		}
	}
	clients.Wait()
	f.want(`sort -u shared | wc -l`, "16")
}
