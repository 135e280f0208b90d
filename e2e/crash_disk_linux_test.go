package e2e

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"vibefs/e2e/harness"
	"vibefs/internal/durable"
	"vibefs/internal/facility"
	"vibefs/internal/gittest"
)

// A crashDisk is a small ext4 file system of the test's own, in a loop device.
type crashDisk struct {
	t          *testing.T
	image, dir string
}

// newCrashDisk returns a world whose repository is on such a disk.
func newCrashDisk(t *testing.T, files map[string]string, mkfsOptions ...string) (*crashDisk, *harness.World) {
	return newCrashDiskOn(t, harness.FUSE, files, mkfsOptions...)
}

func newCrashDiskOn(t *testing.T, m harness.Transport, files map[string]string, mkfsOptions ...string) (*crashDisk, *harness.World) {
	facility.Need(t, facility.Root, facility.Program("mkfs.ext4"), func() error { return unix.Access("/dev/loop-control", unix.W_OK) })
	d := &crashDisk{t: t, image: filepath.Join(t.TempDir(), "image"), dir: t.TempDir()}
	d.run("mkfs.ext4", append(mkfsOptions, "-q", "-m", "0", "-b", "4096", d.image, "64M")...)
	d.mount()
	t.Cleanup(func() { d.run("umount", "--lazy", d.dir) })

	origin := gittest.New(t)
	origin.Commit(files)
	d.run("cp", "-a", origin.Dir, filepath.Join(d.dir, "repo"))
	d.run("sync", "--file-system", d.dir)
	return d, m.Around(t, gittest.At(t, filepath.Join(d.dir, "repo")))
}

func (d *crashDisk) run(program string, args ...string) {
	d.t.Helper()
	if out, err := exec.Command(program, args...).CombinedOutput(); err != nil {
		d.t.Fatalf("%s %v: %v: %s", program, args, err, out)
	}
}

// mount keeps ext4 from saving, by itself, what VibeFS forgot to sync.
func (d *crashDisk) mount() { d.run("mount", "-o", "loop,commit=600,noauto_da_alloc", d.image, d.dir) }

// losePower stops the file system without writing its journal or any dirty
// page, kills the daemon, and mounts what had reached the device.
func (d *crashDisk) losePower(w *harness.World) {
	const shutdown, noLogFlush = 0x8004587d, 2 // EXT4_IOC_SHUTDOWN, EXT4_GOING_FLAGS_NOLOGFLUSH
	status := daemonStatus(w)
	root, err := os.Open(d.dir)
	harness.Must(d.t, err)
	harness.Must(d.t, errors.Join(unix.IoctlSetPointerInt(int(root.Fd()), shutdown, noLogFlush), root.Close()))
	killDaemon(d.t, status)
	// An overlay keeps the file system of its upper layer alive, though not its mount.
	overlays, err := mountinfo.GetMounts(mountinfo.PrefixFilter(w.Home))
	harness.Must(d.t, err)
	for _, m := range overlays {
		if m.FSType == "overlay" {
			harness.Must(d.t, unix.Unmount(m.Mountpoint, unix.MNT_DETACH))
		}
	}
	harness.Eventually(d.t, "nothing uses the disk", func() bool { return unix.Unmount(d.dir, 0) == nil })
	// A mount namespace that was made meanwhile has a copy of the mount, and so the stopped file
	// system would be mounted again. Removing the directory takes the copy off.
	harness.Must(d.t, errors.Join(os.Remove(d.dir), os.Mkdir(d.dir, 0o700)))
	harness.Eventually(d.t, "its file system has ended", func() bool { return w.In("/").Sh(`losetup --associated "$1"`, d.image) == "" })
	d.mount()
}

func TestPowerLossKeepsWhatWasSynced(t *testing.T) {
	harness.EachLocalTransport(t, losePowerAfterSyncs)
}

func losePowerAfterSyncs(t *testing.T, m harness.Transport) {
	disk, w := newCrashDiskOn(t, m, crashSeedFiles(1))
	oracle := gittest.New(t)
	oracle.Write(crashSeedFiles(1))
	s := w.Spawn("s")
	writer := &crashWriter{mount: s.Path("w0"), oracle: oracle.Path("w0")}
	rounds := 3
	if harness.Soak() {
		rounds = 40
	}

	lost := 0
	for round := range rounds {
		rng := rand.New(rand.NewPCG(uint64(round), 0))
		for range 200 {
			edit := randomCrashEdit(rng)
			if got, want := edit.apply(writer.mount), edit.apply(writer.oracle); (got == nil) != (want == nil) {
				t.Fatalf("%s: got %v, want %v", edit.name, got, want)
			}
		}
		// Synced and unsynced edits are made side by side, in one log.
		scratch := s.Path(fmt.Sprint("scratch", round))
		harness.Must(t, os.Mkdir(scratch, 0o755))
		scribble := func() {
			for range 100 {
				_ = randomCrashEdit(rng).apply(scratch) // Many fail, as they would anywhere.
			}
		}
		scribble()
		w.Sh(`find "$1" "$1/.." -maxdepth 0 -exec sync {} +; find "$1" ! -type l -exec sync {} +`, writer.mount)
		scribble()
		s.Write(map[string]string{"unsynced": fmt.Sprint(round)})

		disk.losePower(w)
		w.Vibe("check", "--deep")
		writer.verify(t, round)
		survey(t, s.Dir) // What was not synced may be lost, but not unreadable.
		if text, _ := os.ReadFile(s.Path("unsynced")); string(text) != fmt.Sprint(round) {
			lost++
		}
	}
	if lost == 0 {
		t.Error("nothing unsynced was ever lost, so no power loss was simulated")
	}
}

func TestPowerLossKeepsWhatCommandsAcknowledged(t *testing.T) {
	harness.EachLocalTransport(t, losePowerAfterCommands)
}

func losePowerAfterCommands(t *testing.T, m harness.Transport) {
	disk, w := newCrashDiskOn(t, m, crashRigFiles)
	w.Sh(`git tag old; echo new >theirs; git commit -qam new; git init -q --bare "$HOME/remote"; sync -f .`)
	args := []string{"s", filepath.Join(w.Home, "s")}
	for _, command := range []string{
		crashSpawn,
		`(cd $2; echo edited >a; echo new >dir/new; rm gone; mv dir/b moved); vibe promote $1`,
		`echo more >>$2/a; vibe rebase $1 --onto main`,
		`echo kept >$2/dir/new; vibe snapshot $1 kept; sync $2/dir/new`,
		`vibe fork $1 $1-fork --mount fuse`,
		`rm $2/a; vibe restore $1 kept`,
		`vibe close $1 --force`,
	} {
		w.Sh(strings.ReplaceAll(command, "--mount fuse", "--mount "+string(m)), args...)
		want := crashObserve(t, w, "s")
		disk.losePower(w)
		w.Vibe("check", "--deep")
		expect(t, "after `"+command+"` and a power loss", crashObserve(t, w, "s"), want)
		w.Repo.Git("fsck", "--strict")
	}
}

// TestPowerLossAtEachStep stops an operation at a step, and cuts the power with
// its plan still in the queue.
func TestPowerLossAtEachStep(t *testing.T) {
	t.Parallel()
	names := []string{"rebase"}
	if harness.Soak() {
		names = []string{"spawn", "promote", "rebase", "close", "snapshot", "fork", "restore"}
	}
	for _, op := range crashOperations {
		if !slices.Contains(names, op.name) {
			continue
		}
		t.Run(op.name, func(t *testing.T) {
			t.Parallel()
			disk, w := newCrashDisk(t, crashRigFiles)
			op.prepare += "\nsync --file-system " + disk.dir
			rig := newCrashRig(t, w, op)
			for _, step := range rig.learn() {
				rig.interrupt(step, durable.Fail, func() { disk.losePower(w) })
			}
		})
	}
}

func TestAFullDiskDamagesNothing(t *testing.T) {
	t.Parallel()
	disk, w := newCrashDisk(t, map[string]string{"clean": strings.Repeat("clean\n", 1<<14), "doomed": "x", "dir/unseen": "unseen\n"})
	s, spare := w.Spawn("s"), w.Spawn("spare")
	s.Write(map[string]string{"work": "hours of it\n"})
	spare.Write(map[string]string{"ballast": strings.Repeat("x", 1<<20)})
	w.Vibe("status", "s")
	intact := func() {
		t.Helper()
		if got := w.In(s.Dir).Sh(`cat work dir/unseen; wc -l <clean`); got != "hours of it\nunseen\n16384" {
			t.Fatalf("read %q", got)
		}
	}

	if err := fillCrashDisk(s.Path("hog")); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("filling the disk ended with %v", err)
	}
	disk.takeTheRest()
	if err := writeAtOnce(s.Path("clean"), 0, "x", 0); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("a write that needs a copy gave %v", err)
	}
	for _, command := range [][]string{{"promote", "s"}, {"spawn", "another"}, {"snapshot", "s"}, {"fork", "s", "twin"}} {
		w.Fails(1, "o space left", command...)
		disk.takeTheRest()
	}
	intact()
	harness.Must(t, os.Remove(s.Path("doomed")))

	killDaemon(t, daemonStatus(w))
	w.Vibe("ls")
	intact()
	disk.takeTheRest()
	w.Vibe("close", "spare", "--force")
	disk.takeTheRest()
	harness.Must(t, os.Remove(s.Path("hog")))
	// A deleted file's content goes when the kernel forgets the node, which unlink does not wait for.
	harness.Eventually(t, "its space is free", func() bool {
		disk.run("sync", "--file-system", disk.dir)
		var space unix.Statfs_t
		return unix.Statfs(disk.dir, &space) == nil && int64(space.Bavail)*space.Frsize > 16<<20
	})

	s.Write(map[string]string{"later": "room again\n"})
	w.Vibe("promote", "s")
	if got := w.Repo.Git("diff", "--name-status", "main", "vibes/s"); got != "D\tdoomed\nA\tlater\nA\twork" {
		t.Errorf("promoted:\n%s", got)
	}
	intact()
	w.Vibe("check", "--deep")
}

// takeTheRest uses up the blocks that a large write leaves, or that were freed since.
func (d *crashDisk) takeTheRest() {
	d.t.Helper()
	for range 2 { // ext4 releases some blocks only with a commit.
		d.run("sync", "--file-system", d.dir)
		if err := fillCrashDisk(filepath.Join(d.dir, "rest")); !errors.Is(err, syscall.ENOSPC) {
			d.t.Fatal(err)
		}
	}
}

// fillCrashDisk appends to a file until not one block more fits.
func fillCrashDisk(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	for _, size := range []int{1 << 20, 4096} {
		for block := make([]byte, size); ; {
			if _, err = file.Write(block); err != nil {
				break
			}
		}
	}
	return errors.Join(err, file.Close())
}
