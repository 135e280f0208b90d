// Package clone makes a repository that is ready for sessions as soon as its commits and trees
// have arrived: a blobless clone with no files checked out.
//
// It is an ordinary clone whose sparse checkout is empty. After a plain --no-checkout, Git would
// take every file for deleted, and the user could neither merge nor pull there.
package clone

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"vibefs/internal/gitcmd"
)

const (
	filter = "blob:none"
	remote = "origin"
	// stopGrace is how long Git gets to end when it is told to.
	stopGrace = 3 * time.Second
)

// Options say what to clone.
type Options struct {
	URL string
	// Dir is named after URL if it is empty.
	Dir string
	// Messages takes what Git prints, and Progress adds its progress meters.
	Messages io.Writer
	Progress bool
}

// Cloned describes a new clone.
type Cloned struct {
	Dir string
	// Blobless is false if the server made a full clone necessary.
	Blobless bool
	Warnings []string
}

// Run makes the clone. If it fails, or ctx ends, it leaves nothing behind.
func Run(ctx context.Context, options Options) (cloned Cloned, err error) {
	target, err := chooseTarget(options.URL, options.Dir)
	if err != nil {
		return cloned, err
	}
	cloned = Cloned{Dir: target.dir}
	if err = target.make(); err != nil {
		return cloned, err
	}
	if err = cloned.fetch(ctx, options, target); err == nil {
		err = checkOutNothing(ctx, target.dir)
	}
	if err != nil {
		return cloned, errors.Join(err, target.remove())
	}
	return cloned, nil
}

func (c *Cloned) gitDir() string { return filepath.Join(c.Dir, ".git") }

// fetch tries a blobless clone, and settles for a full one.
func (c *Cloned) fetch(ctx context.Context, options Options, target target) error {
	messages, err := gitClone(ctx, options, c.Dir, "--filter="+filter)
	if err != nil && (ctx.Err() != nil || !strings.Contains(messages, filter)) { // A server can forbid this one filter.
		return err
	}
	if err == nil {
		missing, err := anyMissing(ctx, c.gitDir())
		if err != nil {
			return err
		}
		if missing == "" {
			return forgetPromisor(ctx, c.gitDir())
		}
		if err = tryFetch(ctx, c.gitDir(), missing); err == nil || !strings.Contains(err.Error(), "unadvertised object") {
			if c.Blobless = true; err != nil {
				c.Warnings = append(c.Warnings, fmt.Sprintf("sessions fetch files with no terminal, and that failed: %v; set up a credential helper or an ssh agent", err))
			}
			return ctx.Err()
		}
	}
	if err := target.empty(); err != nil {
		return err
	}
	_, err = gitClone(ctx, options, c.Dir)
	return err
}

// gitClone runs in this process's session, unlike the daemon's Git, so that it can ask for a password.
func gitClone(ctx context.Context, options Options, dir string, flags ...string) (messages string, err error) {
	if options.Progress {
		flags = append(flags, "--progress")
	}
	args := append(append([]string{"clone", "--no-checkout", "--origin", remote}, flags...), "--", options.URL, dir)
	var printed bytes.Buffer
	cmd := exec.CommandContext(ctx, "git", args...)
	cmd.Env, cmd.Stderr, cmd.WaitDelay = gitcmd.Environment(), io.MultiWriter(&printed, options.Messages), stopGrace
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	switch err := cmd.Run(); {
	case ctx.Err() != nil:
		return "", errors.New("the clone was interrupted")
	case err != nil && !errors.Is(err, exec.ErrWaitDelay): // An ssh that shares its connection keeps the pipe open.
		return printed.String(), fmt.Errorf("git clone failed: %w", err)
	}
	return printed.String(), nil
}

// checkOutNothing fills the index, with every file marked as left out of the checkout.
func checkOutNothing(ctx context.Context, dir string) error {
	gitDir := filepath.Join(dir, ".git")
	patterns := filepath.Join(gitDir, "info", "sparse-checkout")
	err := errors.Join(os.MkdirAll(filepath.Dir(patterns), 0o777), os.WriteFile(patterns, []byte("!/*\n"), 0o666))
	for _, setting := range [][2]string{{"core.sparseCheckout", "true"}, {"core.sparseCheckoutCone", "false"}} {
		if err == nil {
			err = gitcmd.New(ctx, gitDir, "config", setting[0], setting[1]).Run()
		}
	}
	if err != nil || !hasHead(ctx, gitDir) {
		return errors.Join(err, ctx.Err())
	}
	return gitcmd.New(ctx, gitDir, "read-tree", "-m", "-u", "--no-recurse-submodules", "HEAD").Dir(dir).Run()
}

// hasHead is false for an empty repository, and for one whose default branch is gone.
func hasHead(ctx context.Context, gitDir string) bool {
	return gitcmd.New(ctx, gitDir, "rev-parse", "--quiet", "--verify", "HEAD").Run() == nil
}
