// Package gitcmd runs the installed git, and asks it what only it can answer:
// where a repository is, what its settings are, and which commit a revision names.
//
// Every git that the daemon starts goes through [New], which ties it to one
// repository and keeps it from prompting. Starting git takes milliseconds, so the
// two commonest questions have a fast path that starts none: [Discover] in a plain
// checkout, and [ConfigCache] while no config file has changed. The package reads
// no objects.
package gitcmd

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// stopGrace is how long Git gets to remove its lock files when it is told to
// stop, and how long a process that it left behind may hold its output open.
const stopGrace = 3 * time.Second

// repositoryVariables tie Git to one repository. They are inherited when vibe
// runs in a hook or an alias, and must not reach a Git that works on another.
var repositoryVariables = []string{
	"GIT_ALTERNATE_OBJECT_DIRECTORIES", "GIT_ATTR_SOURCE", "GIT_COMMON_DIR", "GIT_CONFIG", "GIT_DIR", "GIT_GRAFT_FILE",
	"GIT_IMPLICIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_NAMESPACE", "GIT_OBJECT_DIRECTORY", "GIT_PREFIX",
	"GIT_QUARANTINE_PATH", "GIT_SHALLOW_FILE", "GIT_WORK_TREE",
}

// Environment returns this process's environment, less what ties Git to a repository.
func Environment() []string {
	return slices.DeleteFunc(os.Environ(), func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		return slices.Contains(repositoryVariables, name)
	})
}

// Command is a run of git that has not started yet.
type Command struct {
	ctx    context.Context
	cmd    *exec.Cmd
	name   string
	stderr bytes.Buffer
	around func(run func() error) error
}

// New prepares a run of git on the repository at gitDir, which is also its working directory.
func New(ctx context.Context, gitDir string, args ...string) *Command {
	// A file system monitor could be vibe itself, which would wait on this process.
	cmd := exec.CommandContext(ctx, "git", append([]string{"-c", "core.fsmonitor=false"}, args...)...)
	cmd.Dir = gitDir
	cmd.Env = append(Environment(), "GIT_DIR="+gitDir, "GIT_TERMINAL_PROMPT=0", "LANGUAGE=en")
	// In a process session of its own, neither Git nor ssh can prompt, and stopping it
	// stops its filters and remote helpers too.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) }
	cmd.WaitDelay = stopGrace
	return &Command{ctx: ctx, cmd: cmd, name: subcommand(args)}
}

func subcommand(args []string) string {
	for i, arg := range args {
		if !strings.HasPrefix(arg, "-") && (i == 0 || args[i-1] != "-c" && args[i-1] != "-C") {
			return arg
		}
	}
	return strings.Join(args, " ")
}

// Stdin sets the standard input.
func (c *Command) Stdin(input io.Reader) *Command {
	c.cmd.Stdin = input
	return c
}

// Env sets variables, each given as NAME=value.
func (c *Command) Env(pairs ...string) *Command {
	c.cmd.Env = append(c.cmd.Env, pairs...)
	return c
}

// Settings gives Git values that hold over those of its files. Unlike options, they are
// hidden from the machine's other users. Call it once.
func (c *Command) Settings(settings []Setting) *Command {
	if len(settings) == 0 {
		return c
	}
	count, _ := strconv.Atoi(os.Getenv("GIT_CONFIG_COUNT"))
	for _, s := range settings {
		if s.Bare {
			s.Value = "true"
		}
		c.Env(fmt.Sprintf("GIT_CONFIG_KEY_%d=%s", count, s.Key), fmt.Sprintf("GIT_CONFIG_VALUE_%d=%s", count, s.Value))
		count++
	}
	return c.Env("GIT_CONFIG_COUNT=" + strconv.Itoa(count))
}

// Dir sets the working directory, which must not be in a mount of this process.
func (c *Command) Dir(dir string) *Command {
	c.cmd.Dir = dir
	return c
}

// Around has the command run by way of wrap, which may still add to its environment.
func (c *Command) Around(wrap func(run func() error) error) { c.around = wrap }

// Stream runs the command, with its standard output going to out. An error
// carries what Git wrote to its standard error.
func (c *Command) Stream(out io.Writer) error {
	if c.around != nil {
		return c.around(func() error { return c.stream(out) })
	}
	return c.stream(out)
}

func (c *Command) stream(out io.Writer) error {
	c.cmd.Stdout, c.cmd.Stderr = out, &c.stderr
	switch err := c.cmd.Run(); {
	case err == nil || errors.Is(err, exec.ErrWaitDelay):
		return nil
	case c.ctx.Err() != nil:
		return fmt.Errorf("git %s: %w", c.name, c.ctx.Err())
	case errors.Is(err, exec.ErrNotFound):
		return errors.New("git is not on the PATH; install Git")
	default:
		return &commandError{name: c.name, stderr: c.Stderr(), cause: err}
	}
}

// Run runs the command and discards its output.
func (c *Command) Run() error { return c.Stream(nil) }

// Output runs the command and returns its output, also if it fails.
func (c *Command) Output() ([]byte, error) {
	var out bytes.Buffer
	err := c.Stream(&out)
	return out.Bytes(), err
}

// Text is Output as a string without the final newline.
func (c *Command) Text() (string, error) {
	out, err := c.Output()
	return strings.TrimSuffix(string(out), "\n"), err
}

// Stderr returns what Git wrote to its standard error, once the command has run.
func (c *Command) Stderr() string { return strings.TrimSpace(c.stderr.String()) }

type commandError struct {
	name, stderr string
	cause        error
}

func (e *commandError) Error() string {
	if e.stderr == "" {
		return fmt.Sprintf("git %s: %v", e.name, e.cause)
	}
	return fmt.Sprintf("git %s: %s", e.name, strings.TrimPrefix(e.stderr, "fatal: "))
}

func (e *commandError) Unwrap() error { return e.cause }

// ExitCode returns the status that a failed Command exited with, or -1 if err
// is about something else.
func ExitCode(err error) int {
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode()
	}
	return -1
}
