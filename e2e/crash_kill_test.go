package e2e

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/e2e/harness"
)

const crashWriters = 3

// TestKilledDaemonsLoseNothing kills the daemon while writers edit a session and
// commands promote, snapshot, fork, close and collect. In odd rounds the
// supervisor dies too, so that no cache of the kernel's can hide a loss.
func TestKilledDaemonsLoseNothing(t *testing.T) { harness.EachLocalTransport(t, killDaemonsUnderLoad) }

func killDaemonsUnderLoad(t *testing.T, m harness.Transport) {
	rounds := 6
	if harness.Soak() {
		rounds = 200
	}
	w := m.New(t, crashSeedFiles(crashWriters))
	s := w.Spawn("load")
	writers := newCrashWriters(t, w, s.Dir)
	for round := range rounds {
		status, withSupervisor := daemonStatus(w), round%2 == 1
		promoted := crashUnderLoad(t, w, writers, round, func() {
			if withSupervisor {
				killDaemon(t, status)
			} else {
				kill(t, status.PID)
			}
		})
		w.Vibe("check")
		// An overlay is mounted again only when the writers have left the old one.
		harness.Eventually(t, "the session is mounted", func() bool { return daemonMounts(t, s.Dir) == 1 })
		for _, writer := range writers {
			if writer.failure != nil && !withSupervisor {
				t.Fatalf("round %d: the mount did not live through the crash: %v", round, writer.failure)
			}
			writer.verify(t, round)
		}
		for _, commit := range promoted {
			w.Repo.Git("merge-base", "--is-ancestor", commit, "vibes/load")
		}
	}
	w.Vibe("check", "--deep")
	w.Vibe("promote", "load", "--force")
	if want, got := w.Repo.AddAll(), w.Repo.Git("rev-parse", "vibes/load^{tree}"); got != want {
		t.Errorf("promoted the tree %s, and the checkout has %s", got, want)
	}
	w.Repo.Git("fsck", "--strict")
}

// A crashWriter makes the same edits in a directory of a mount and of the
// user's checkout, which is the oracle.
type crashWriter struct {
	mount, oracle string
	// inFlight is the edit that a dead mount did not answer.
	inFlight *crashEdit
	failure  error
}

func newCrashWriters(t *testing.T, w *harness.World, mount string) (writers []*crashWriter) {
	for i := range crashWriters {
		name := fmt.Sprint("w", i)
		writers = append(writers, &crashWriter{mount: filepath.Join(mount, name), oracle: w.Repo.Path(name)})
		writers[i].verify(t, 0)
	}
	return writers
}

// edit goes on until stop, or until the mount answers otherwise than the disk.
func (c *crashWriter) edit(rng *rand.Rand, made *atomic.Int64, stop *atomic.Bool) {
	c.inFlight, c.failure = nil, nil
	for !stop.Load() {
		edit := randomCrashEdit(rng)
		err := edit.apply(c.mount)
		if _, gone := os.Stat(c.mount); err != nil && (gone != nil || isOfADeadMount(err)) {
			c.inFlight, c.failure = &edit, fmt.Errorf("%s: %w", edit.name, err)
			return
		}
		if want := edit.apply(c.oracle); (err == nil) != (want == nil) {
			c.failure = errors.Join(fmt.Errorf("%s differs", edit.name), err, want)
			return
		}
		made.Add(1)
	}
}

// isOfADeadMount includes ESTALE, which an overlay gives when its lower layer is dead.
func isOfADeadMount(err error) bool {
	return errors.Is(err, syscall.ENOTCONN) || errors.Is(err, syscall.ECONNABORTED) || errors.Is(err, syscall.ESTALE)
}

func (c *crashWriter) verify(t *testing.T, round int) {
	t.Helper()
	diff := c.difference(t)
	if diff != "" && c.inFlight != nil && c.inFlight.apply(c.oracle) == nil {
		diff = c.difference(t)
	}
	if diff != "" || c.failure != nil && c.inFlight == nil {
		t.Fatalf("round %d, last error %v (-acknowledged +found):\n%s", round, c.failure, diff)
	}
}

func (c *crashWriter) difference(t *testing.T) string {
	t.Helper()
	return cmp.Diff(survey(t, c.oracle), survey(t, c.mount))
}

// crashUnderLoad calls crash after a seeded number of edits, and returns the
// commits whose promote was acknowledged.
func crashUnderLoad(t *testing.T, w *harness.World, writers []*crashWriter, round int, crash func()) (promoted []string) {
	var made, active atomic.Int64
	var stop atomic.Bool
	var load sync.WaitGroup
	defer load.Wait()
	defer stop.Store(true)
	active.Store(int64(len(writers)))
	for i, writer := range writers {
		load.Go(func() {
			defer active.Add(-1)
			writer.edit(rand.New(rand.NewPCG(uint64(round), uint64(i))), &made, &stop)
		})
	}
	rng := rand.New(rand.NewPCG(uint64(round), crashWriters))
	before, after := 300+rng.Int64N(2000), rng.Int64N(300)
	load.Go(func() { promoted = runCrashCommands(w, rng, &stop) })

	reach := func(n int64) func() bool { return func() bool { return made.Load() >= n || active.Load() == 0 } }
	harness.Eventually(t, "the writers are under way", reach(before))
	crash()
	harness.Eventually(t, "the writers have gone on", reach(made.Load()+after))
	stop.Store(true)
	load.Wait()
	return promoted
}

func runCrashCommands(w *harness.World, rng *rand.Rand, stop *atomic.Bool) (promoted []string) {
	scripts := []string{
		"vibe promote load --force >/dev/null && git rev-parse vibes/load",
		"vibe snapshot load >/dev/null",
		"vibe fork load twin --mount none >/dev/null; vibe close twin --force >/dev/null",
		"vibe gc >/dev/null",
	}
	for !stop.Load() {
		if result := w.Run("sh", "-c", scripts[rng.IntN(len(scripts))]); result.Status == 0 && result.Stdout != "" {
			promoted = append(promoted, result.Stdout[:len(result.Stdout)-1])
		}
	}
	return promoted
}
