package e2e

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/durable"
	"vibefs/internal/facility"
)

// overlayOperations are the crashOperations that mount, fold, write through or leave an overlay.
// Outside the long run they are interrupted only at the steps that the overlay adds.
func overlayOperations() (operations []crashOperation) {
	mounting, writing := []string{"overlay.begin", "overlay.activate"}, []string{"overlay.plan", "overlay.write", "overlay.written"}
	steps := map[string][]string{
		"spawn": mounting, "fork": mounting, "rebase": writing, "restore": writing, "add a loose file": writing,
		"close": {"overlay.last-fold", "overlay.deactivate", "overlay.strip", "overlay.end"},
	}
	// A forced close would not leave the overlay first.
	onOverlay := strings.NewReplacer("--mount fuse", "--mount overlay", "vibe close", "vibe unmount $1; vibe close")
	for _, op := range crashOperations {
		if steps[op.name] == nil {
			continue
		}
		// A fold that no command asked for would add steps to some runs and not to others.
		op.prepare, op.command, op.variant = onOverlay.Replace(op.prepare), onOverlay.Replace(op.command), true
		if !harness.Soak() {
			op.steps = nil
		}
		op.steps = slices.Concat(op.steps, steps[op.name])
		operations = append(operations, op)
	}
	return operations
}

func TestEachStepOfACommandOnAnOverlayCanFail(t *testing.T) {
	t.Parallel()
	for _, op := range overlayOperations() {
		t.Run(op.name, func(t *testing.T) {
			t.Parallel()
			rig := newCrashRig(t, harness.Overlay.New(t, crashRigFiles), op)
			for _, step := range rig.learn() {
				rig.interrupt(step, durable.Kill, func() {})
				rig.interrupt(step, durable.Fail, func() { rig.Vibe("check", "--repair") })
			}
		})
	}
}

func TestPowerLossAtEachStepOfACommandOnAnOverlay(t *testing.T) {
	t.Parallel()
	for _, op := range overlayOperations() {
		if op.name != "restore" && !harness.Soak() {
			continue
		}
		t.Run(op.name, func(t *testing.T) {
			t.Parallel()
			disk, w := newCrashDiskOn(t, harness.Overlay, crashRigFiles)
			op.prepare += "\nsync --file-system ."
			rig := newCrashRig(t, w, op)
			for _, step := range rig.learn() {
				rig.interrupt(step, durable.Kill, func() { disk.losePower(w) })
			}
		})
	}
}

// TestAChangeOfTransportCanStopAtEachStep makes each step of mounting, folding and leaving an
// overlay fail, kill the daemon, and be the last before a power loss.
func TestAChangeOfTransportCanStopAtEachStep(t *testing.T) {
	t.Parallel()
	const enter, leave = `vibe unmount $1; vibe mount $1 --mount overlay`, `vibe unmount $1; vibe mount $1 --mount fuse`
	for _, aftermath := range []string{durable.Fail, durable.Kill, "power loss"} {
		t.Run(aftermath, func(t *testing.T) {
			t.Parallel()
			disk, w := newCrashDiskOn(t, harness.Overlay, crashEveryFile)
			faults := newFaults(t, w)
			fault := durable.Fail
			if aftermath == durable.Kill {
				fault = durable.Kill
			}
			for _, c := range []struct {
				from    harness.Transport
				command string
				steps   []string
			}{
				{harness.FUSE, enter, []string{"begin", "activate"}},
				{harness.Overlay, leave, []string{"last-fold", "fold", "deactivate", "strip", "end"}},
			} {
				for _, step := range c.steps {
					s := w.On(c.from).Spawn(step)
					w.In(s.Dir).Sh(crashEveryChange + "; sync . a; sync --file-system " + disk.dir)
					want, wantGit := surveyWithTimes(t, s.Dir), s.Git("status", "--porcelain")
					faults.inject("overlay."+step, fault, func() harness.Result { return w.Run("sh", "-ec", c.command, "sh", s.ID) })
					if aftermath == "power loss" {
						disk.losePower(w)
					}
					w.Sh(c.command, s.ID)
					expect(t, "the files after "+step, surveyWithTimes(t, s.Dir), want)
					expect(t, "Git's view after "+step, s.Git("status", "--porcelain"), wantGit)
					w.Sh(`vibe check --deep; vibe close $1 --force`, s.ID)
				}
			}
		})
	}
}

// Copying a directory up holds a lock of the whole disk while it waits for the lower layer, so
// the next server must serve that before it renames anything. The disk is the test's own.
func TestACopyUpLivesThroughAKilledServer(t *testing.T) {
	t.Parallel()
	facility.Need(t, kernelResends)
	files := map[string]string{}
	for i := range 3 {
		files[fmt.Sprintf("dir%d/deep/file", i)] = strings.Repeat("clean\n", 200_000)
	}
	_, w := newCrashDiskOn(t, harness.Overlay, files)
	s := w.Spawn("s")
	for name, content := range files {
		// With the names looked up, the first request to wait is one of the copy-up.
		w.Sh(`stat "$1"`, s.Path(name))
		server := w.DaemonPID()
		harness.Must(t, syscall.Kill(server, syscall.SIGSTOP))
		writer := w.Interactive("sh", "-ec", `echo edit >>"$1"`, "sh", s.Path(name))
		harness.Must(t, writer.Start())
		harness.Eventually(t, "the writer waits for the server", func() bool {
			waitsIn, _ := os.ReadFile(fmt.Sprintf("/proc/%d/wchan", writer.Process.Pid))
			return strings.Contains(string(waitsIn), "request_wait") || strings.Contains(string(waitsIn), "folio_wait")
		})
		kill(t, server)
		harness.Must(t, writer.Wait())
		files[name] = content + "edit\n"
	}
	expect(t, "the files", s.Files(), files)
	changeTransport(t, w, "s", s.Dir, harness.FUSE)
}

func TestAFullDiskDamagesNoOverlay(t *testing.T) {
	t.Parallel()
	disk, w := newCrashDiskOn(t, harness.Overlay, map[string]string{"clean": strings.Repeat("clean\n", 1<<14), "doomed": "x", "dir/unseen": "unseen\n"})
	s := w.Spawn("s")
	w.In(s.Dir).Sh(`seq 100000 >work; vibe snapshot early; echo 'hours of it' >work; rm doomed`)
	w.Spawn("spare").Write(map[string]string{"ballast": strings.Repeat("x", 8<<20)})
	intact := func() {
		t.Helper()
		expect(t, "what is read", w.In(s.Dir).Sh(`ls -A; cat work dir/unseen; wc -l <clean`), ".git\nclean\ndir\nwork\nhours of it\nunseen\n16384")
	}
	disk.takeTheRest()
	if err := writeAtOnce(s.Path("clean"), 0, "x", 0); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("a write that needs a copy gave %v", err)
	}
	for _, command := range []string{"promote s", "spawn another --mount overlay", "snapshot s", "restore s early"} {
		w.Fails(1, "o space left", strings.Fields(command)...)
		disk.takeTheRest()
	}
	intact()
	expect(t, "the changes", gitChanges(w, "s"), "D\tdoomed\nA\twork")

	killDaemon(t, daemonStatus(w))
	w.Vibe("ls")
	disk.takeTheRest()
	w.Vibe("close", "spare", "--force")
	disk.run("sync", "--file-system", disk.dir)
	w.Mounted("mount", "s")
	intact()
	w.Vibe("promote", "s")
	expect(t, "what is promoted", w.Repo.Git("diff", "--name-status", "main", "vibes/s"), "D\tdoomed\nA\twork")
	w.Vibe("check", "--deep")
}

// The upper layer has all that was done through the overlay, even the deletions.
func TestAnOverlayMakesUpForALostJournal(t *testing.T) {
	t.Parallel()
	for name, damage := range map[string]string{
		"of the session": `head -c 999 /dev/urandom >meta/s/log`,
		"of the layer":   `for log in layers/*/log; do head -c 999 /dev/urandom >$log; done`,
		"and the layer":  `rm -r meta/s/log layers`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := harness.Overlay.New(t, crashEveryFile)
			s := w.Spawn("s")
			w.In(s.Dir).Sh(crashEveryChange)
			want, wantChanges := survey(t, s.Dir), gitChanges(w, "s")
			killDaemon(t, daemonStatus(w))
			w.In(w.StatePath()).Sh(damage)
			w.Vibe("check", "--repair")
			expect(t, "the files", survey(t, w.Mounted("mount", "s").Dir), want)
			expect(t, "the changes", gitChanges(w, "s"), wantChanges)
		})
	}
}
