package e2e

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/ipc"
	"vibefs/internal/nfs/kernel"
)

// nfsKernelTest runs body in a world whose sessions the kernel's NFS client mounts.
func nfsKernelTest(t *testing.T, body func(t *testing.T, w *harness.World)) {
	harness.WithKernelNFS(t, func(t *testing.T) { body(t, harness.NFS.New(t, nfsFiles)) })
}

// nfsMountByHand runs the command that `--mount none` prints, as root.
func nfsMountByHand(t *testing.T, w *harness.World, s ipc.Session) string {
	t.Helper()
	dir, err := os.MkdirTemp(w.Home, "by-hand")
	harness.Must(t, err)
	w.As(0).Sh(`PATH=$PATH:/usr/sbin:/sbin; `+strings.Replace(s.MountCommand, " DIR", ` "$1"`, 1), dir)
	t.Cleanup(func() { harness.Must(t, kernel.Detach(dir)) })
	return dir
}

func nfsContent(path string) string {
	data, err := os.ReadFile(path)
	if err != nil {
		return err.Error()
	}
	return string(data)
}

func TestAnNFSMountIsPrivateUnlessShared(t *testing.T) {
	nfsKernelTest(t, func(t *testing.T, w *harness.World) {
		harness.Must(t, os.Chmod(w.Home, 0o755))
		private := w.Spawn("private", "--mount-point", filepath.Join(w.Home, "private"))
		shared := w.Spawn("shared", "--mount-point", filepath.Join(w.Home, "shared"), "--allow-other")
		w.Sh(`cat "$1/top.txt"; ls "$1"`, private.Dir) // so that the kernel could answer from its cache

		stranger := w.As(4242).In("/")
		nfsExpectRefusal(t, "reading", stranger.Run("cat", private.Path("top.txt")), "Permission denied")
		nfsExpectRefusal(t, "listing", stranger.Run("ls", private.Dir), "Permission denied")
		expect(t, "shared content", stranger.Sh(`cat "$1"`, shared.Path("top.txt")), "top")
		nfsExpectRefusal(t, "writing against the mode", stranger.Run("touch", shared.Path("new")), "Permission denied")

		source := stranger.Sh(`findmnt --noheadings --output SOURCE --mountpoint "$1"`, private.Dir)
		host, path, _ := strings.Cut(source, ":")
		nfsExpectRefusal(t, "mounting what the mount table shows", w.Run("nfs-ls", nfsURL(host, private.Info.NFSPort, path)), "ACCES")
		expect(t, "the owner's reading afterwards", nfsContent(private.Path("top.txt")), "top\n")
	})
}

func TestAnNFSMountAgreesWithCommandsAndOtherClients(t *testing.T) {
	nfsKernelTest(t, func(t *testing.T, w *harness.World) {
		s := w.Spawn("work")
		w.Vibe("snapshot", "work", "before")
		file, err := os.OpenFile(s.Path("top.txt"), os.O_RDWR, 0)
		harness.Must(t, err)
		defer file.Close()
		// A command's process would flush a descriptor that it inherits, so only a mapping is kept.
		mapped, err := syscall.Mmap(int(file.Fd()), 0, 4, syscall.PROT_WRITE, syscall.MAP_SHARED)
		harness.Must(t, errors.Join(err, file.Close()))
		defer func() { harness.Must(t, syscall.Munmap(mapped)) }()
		copy(mapped, "TOP")
		w.Vibe("promote", "work")
		expect(t, "promoted content", w.Repo.Git("show", "refs/vibes/work:top.txt"), "TOP")

		s.Write(map[string]string{"src/new": "new\n"})
		harness.Must(t, os.RemoveAll(s.Path("src/deep")))
		w.Vibe("restore", "work", "before")
		w.Sh(`diff -r --exclude .git --exclude .vibe "$1" "$2"`, s.Dir, w.Repo.Dir)

		other := nfsMountByHand(t, w, harness.JSON[ipc.Session](w, "mount", "work", "--mount", "none"))
		if exists(s.Path("src/new")) {
			t.Fatal("src/new is there after the restore")
		}
		harness.Must(t, os.WriteFile(filepath.Join(other, "src/new"), nil, 0o644))
		harness.Eventually(t, "the name is no longer cached as absent", func() bool { return exists(s.Path("src/new")) })
	})
}

// The test drives Refresh itself, for a whole command may take as long as the client's cache lasts.
func TestRefreshShowsAnotherClientsChangesAtOnce(t *testing.T) {
	nfsKernelTest(t, func(t *testing.T, w *harness.World) {
		s := harness.JSON[ipc.Session](w, "spawn", "work", "--mount", "none")
		s.MountCommand = strings.Replace(s.MountCommand, "actimeo=3", "actimeo=3600,nosharecache", 1)
		reader, writer := nfsMountByHand(t, w, s), nfsMountByHand(t, w, s)
		const look = `cd "$1"; stat -c '%n %s %a %F' top.txt link src/main.c src/new src/deep src/deep/x.sh 2>&1 || true; readlink link`
		before := w.Sh(look, reader)
		w.In(writer).Sh(`echo longer >>top.txt; chmod 700 src/main.c; ln -sfn top.txt link; echo >src/new; rm -r src/deep; echo >src/deep`)
		expect(t, "the cached view", w.Sh(look, reader), before)
		harness.Must(t, kernel.Refresh(reader, []string{"top.txt", "src/main.c", "link", "src/new", "src/deep/x.sh", "src/deep"}))
		expect(t, "the refreshed view", w.Sh(look, reader), w.Sh(look, writer))
	})
}

func TestAnOrdinaryUsersExportLivesThroughKills(t *testing.T) {
	nfsKernelTest(t, func(t *testing.T, w *harness.World) {
		const user = 4243
		w.HandTo(user)
		dir := nfsMountByHand(t, w, harness.JSON[ipc.Session](w, "spawn", "work", "--mount", "none"))
		w.In(dir).Sh(`(umask 222; echo object >read-only); chmod 0 src/main.c`)
		file, err := os.OpenFile(filepath.Join(dir, "top.txt"), os.O_WRONLY|os.O_APPEND, 0)
		harness.Must(t, err)
		defer file.Close()
		for _, line := range []string{"one\n", "two\n"} {
			_, err := file.WriteString(line)
			harness.Must(t, errors.Join(err, syscall.Kill(w.DaemonPID(), syscall.SIGKILL), file.Sync()))
		}
		w.Vibe("daemon", "restart")
		w.In(dir).Sh(`chmod 644 src/main.c`)
		w.Vibe("promote", "work")
		expect(t, "promoted content", w.Sh(`git show refs/vibes/work:top.txt refs/vibes/work:read-only`), "top\none\ntwo\nobject")
	})
}

func TestHandlesLiveThroughARebuildOfTheMetastore(t *testing.T) {
	nfsKernelTest(t, func(t *testing.T, w *harness.World) {
		dir := nfsMountByHand(t, w, harness.JSON[ipc.Session](w, "spawn", "work", "--mount", "none"))
		file, err := os.OpenFile(filepath.Join(dir, "top.txt"), os.O_WRONLY|os.O_APPEND, 0)
		harness.Must(t, err)
		defer file.Close()
		harness.Must(t, os.RemoveAll(w.StatePath("metadata.db")))
		w.Vibe("check", "--repair")
		_, err = file.WriteString("after\n")
		harness.Must(t, errors.Join(err, file.Sync()))
		expect(t, "the file", nfsContent(w.StatePath("sessions", "work", "top.txt")), "top\nafter\n")
	})
}
