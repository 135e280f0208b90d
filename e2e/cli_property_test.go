package e2e

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/gittest"
)

var twinBase = map[string]string{
	".gitignore":    "*.log\n!keep.log\nbuild/\n",
	"a":             "first\n",
	"b":             gittest.Symlink("dir"),
	"dir/a":         gittest.Executable("#!/bin/sh\n"),
	"dir/b":         "",
	"dir/dir/a":     strings.Repeat("larger than one read\n", 10_000),
	"dir/dir/dir/b": gittest.Symlink("nowhere"),
	"sp ace/é\xff":  "odd name\n",
}

// twins is a session and a real checkout that get the same operations.
type twins struct {
	t        *testing.T
	w        *harness.World
	session  *harness.Session
	checkout *gittest.Repo
	random   *rand.Rand
	tree     map[string]string // what the checkout holds
}

func TestRandomOperationsAgreeWithACheckout(t *testing.T) {
	seeds, rounds := uint64(2), 6
	if harness.Soak() {
		seeds, rounds = 40, 20
	}
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		for seed := range seeds {
			t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
				w := m.New(t, twinBase)
				tw := &twins{t: t, w: w, session: w.Spawn("twin"), checkout: w.Repo.Clone(), random: rand.New(rand.NewPCG(seed, uint64(len(m))))}
				// The first operations meet a session in which nothing was looked up.
				tw.tree = survey(t, tw.checkout.Dir)
				for range rounds {
					tw.round()
				}
				w.Repo.Git("fsck", "--strict")
				expect(t, "the user's checkout", w.Repo.Git("status", "--porcelain", "--branch"), "## main")
			})
		}
	})
}

func (tw *twins) round() {
	for range 25 {
		tw.operate()
		tw.tree = survey(tw.t, tw.checkout.Dir)
	}
	if tw.random.IntN(4) == 0 {
		tw.t.Log("stop and start the daemon")
		tw.w.Vibe("daemon", "stop")
		tw.w.Vibe("daemon", "start")
	}
	mayChangeTransport(tw.t, tw.w, tw.random, 2, "twin", tw.session.Dir)
	if tw.random.IntN(3) > 0 {
		tw.promote()
	}
	expect(tw.t, "the mount", survey(tw.t, tw.session.Dir), tw.tree)
}

func (tw *twins) promote() {
	tw.t.Log("promote")
	want := tw.checkout.AddAll()
	type status struct {
		Changes []struct{ Status string }
	}
	var letters []string
	for _, change := range harness.JSON[status](tw.w, "status", "twin").Changes {
		letters = append(letters, change.Status)
	}
	var wantLetters []string
	for line := range strings.Lines(tw.checkout.Git("diff", "--cached", "--no-renames", "--name-status")) {
		wantLetters = append(wantLetters, line[:1])
	}
	expect(tw.t, "status", letters, wantLetters)

	tw.w.Vibe("promote", "twin")
	promoted := "HEAD"
	if _, err := tw.w.Repo.Try("rev-parse", "--verify", "refs/vibes/twin"); err == nil {
		promoted = "refs/vibes/twin"
	}
	expect(tw.t, "the promoted files", tw.w.Repo.Git("ls-tree", "-r", promoted), tw.checkout.Git("ls-tree", "-r", want))
	expect(tw.t, "the promoted tree", tw.w.Repo.Git("rev-parse", promoted+"^{tree}"), want)
	tw.checkout.Git("commit", "--quiet", "--allow-empty", "--message=Promote")
}

// operate applies one operation to both, where it must end in the same way.
func (tw *twins) operate() {
	name, apply := tw.pickOperation()
	got, want := twinErrno(apply(tw.session.Path)), twinErrno(apply(tw.checkout.Path))
	tw.t.Logf("%s: %v", name, want)
	if !errors.Is(got, want) {
		tw.t.Fatalf("%s: got %v in the session, and %v in the checkout", name, got, want)
	}
}

func twinErrno(err error) error {
	var errno syscall.Errno
	if errors.As(err, &errno) {
		return errno
	}
	return err
}
