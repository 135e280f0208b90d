package fuse

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"vibefs/internal/inotify"
)

// clientVariable makes the test binary a user of a mount, for what a shell cannot do.
const clientVariable = "VIBE_FUSE_TEST_CLIENT"

// A client makes its calls on the main thread, whose id its test knows.
func init() {
	if os.Getenv(clientVariable) != "" {
		runtime.LockOSThread()
	}
}

func TestMain(m *testing.M) {
	if os.Getenv(clientVariable) == "" {
		os.Exit(m.Run())
	}
	roles := map[string]func(path string) error{
		"map": holdDirtyPages, "flush": flushMount, "race": raceWithScan, "stat": statOnce, "inject": inotify.Inject, "watch": holdWatch,
	}
	if err := roles[os.Args[1]](os.Args[2]); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

func mapFile(path string) ([]byte, error) {
	// The file stays open: close(2) would write the pages back.
	fd, err := unix.Open(path, unix.O_RDWR, 0)
	var stat unix.Stat_t
	if err = errors.Join(err, unix.Fstat(fd, &stat)); err != nil {
		return nil, err
	}
	return unix.Mmap(fd, 0, int(stat.Size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
}

// holdDirtyPages puts a ! on every other page of a file, and waits for a line.
// Then it prints how many it still sees.
func holdDirtyPages(path string) error {
	mapped, err := mapFile(path)
	if err != nil {
		return err
	}
	for i := 0; i < len(mapped); i += 2 * os.Getpagesize() {
		mapped[i] = '!'
	}
	fmt.Println("ready")
	_, err = bufio.NewReader(os.Stdin).ReadString('\n')
	fmt.Println(bytes.Count(mapped, []byte("!")))
	return err
}

// holdWatch has an inotify watch on a path, and waits for a line.
func holdWatch(path string) error {
	fd, err := unix.InotifyInit()
	if err == nil {
		_, err = unix.InotifyAddWatch(fd, path, unix.IN_DELETE)
	}
	if err == nil {
		fmt.Println("ready")
		_, err = bufio.NewReader(os.Stdin).ReadString('\n')
	}
	return err
}

// flushMount does as the CLI does.
func flushMount(dir string) error {
	fd, err := unix.Open(dir, unix.O_DIRECTORY, 0)
	return errors.Join(err, unix.Syncfs(fd), unix.Fstatfs(fd, new(unix.Statfs_t)))
}

// The files of the race, and the ways in which each is changed.
const (
	raceFiles = 600
	raceSize  = 64 << 10
)

func raceName(i int) string { return fmt.Sprintf("%02d/%03d", i/30, i) }

func raceBefore() []byte { return bytes.Repeat([]byte("."), raceSize) }

func raceAfter(i int) []byte {
	switch i % 6 {
	case 1, 3:
		return bytes.Repeat([]byte("!"), raceSize)
	case 5:
		return raceBefore()[:100]
	}
	return raceBefore()
}

func raceChange(i int) error {
	switch i % 6 {
	case 1:
		fd, err := unix.Open(raceName(i), unix.O_WRONLY, 0)
		if err == nil {
			_, err = unix.Write(fd, raceAfter(i))
		}
		return errors.Join(err, unix.Close(fd))
	case 3:
		mapped, err := mapFile(raceName(i))
		copy(mapped, raceAfter(i))
		return errors.Join(err, unix.Munmap(mapped))
	case 5:
		return os.Truncate(raceName(i), 100)
	}
	return nil
}

// raceWithScan reads the files in order, and has others change each directory's
// files just as the reader enters it, which is when they are filled.
func raceWithScan(string) error {
	for first := 0; first < raceFiles; first += 30 {
		var racers errgroup.Group
		var next atomic.Int32
		for range 3 {
			racers.Go(func() (err error) {
				for i := int(next.Add(1)); i < 30 && err == nil; i = int(next.Add(1)) {
					err = raceChange(first + i)
				}
				return err
			})
		}
		racers.Go(func() (err error) {
			for i := first; i < first+30 && err == nil; i += 2 {
				_, err = os.ReadFile(raceName(i))
			}
			return err
		})
		if err := racers.Wait(); err != nil {
			return err
		}
	}
	for i := range raceFiles {
		if got, err := os.ReadFile(raceName(i)); !bytes.Equal(got, raceAfter(i)) {
			return fmt.Errorf("%s has %d bytes, %d of them changed (%w)", raceName(i), len(got), bytes.Count(got, []byte("!")), err)
		}
	}
	return nil
}
