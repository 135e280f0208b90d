package client

import (
	"context"
	"io"
	"os"
	"os/exec"
	"strconv"
	"syscall"
	"time"
)

// runAsGroup runs cmd in a process group of its own, and passes what it prints to output.
func runAsGroup(ctx context.Context, cmd *exec.Cmd, output io.Writer) error {
	printed, toPrint, err := os.Pipe()
	if err != nil {
		return err
	}
	defer printed.Close()
	cmd.Stdout, cmd.Stderr = toPrint, toPrint
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = new(syscall.SysProcAttr)
	}
	cmd.SysProcAttr.Setsid = true // It must not read the terminal either, which a dashboard may be using.
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) }
	err = cmd.Start()
	if _ = toPrint.Close(); err != nil {
		return err
	}
	defer killIfOrphaned(cmd.Process.Pid)()

	relayed := make(chan error, 1)
	go func() {
		_, err := io.Copy(tolerantWriter{output}, printed)
		relayed <- err
	}()
	err = cmd.Wait()
	// Children that are handling SIGTERM get their time, though the shell has gone at once.
	stopping, patience := ctx.Err() != nil, lastOutputWait
	if stopping {
		patience = stopGrace
	}
	_ = printed.SetReadDeadline(time.Now().Add(patience))
	stillOpen := <-relayed != nil
	if stopping {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // As a rule the group is empty by now.
	}
	if stillOpen {
		relayBuffered(output, printed)
		discardInBackground(printed)
	}
	return err
}

// lastOutputWait is how long the output may stay open after a command has exited, as it does
// for a moment with process substitution.
const lastOutputWait = 200 * time.Millisecond

// A tolerantWriter hides failures: one to show the output must not stall the command.
type tolerantWriter struct{ io.Writer }

func (w tolerantWriter) Write(p []byte) (int, error) {
	_, _ = w.Writer.Write(p)
	return len(p), nil
}

// relayBuffered passes on what a pipe holds, without waiting. A read fails at its deadline even
// if there is some.
func relayBuffered(output io.Writer, pipe *os.File) {
	const largestPipe = 1 << 20
	raw, err := pipe.SyscallConn()
	if err != nil {
		return
	}
	_ = raw.Control(func(fd uintptr) {
		buffer := make([]byte, largestPipe)
		if n, _ := syscall.Read(int(fd), buffer); n > 0 {
			_, _ = output.Write(buffer[:n])
		}
	})
}

// discardInBackground leaves a pipe to a reader that outlives this process, so that a job which
// still writes to it does not die of SIGPIPE.
func discardInBackground(pipe *os.File) {
	if syscall.SetNonblock(int(pipe.Fd()), false) == nil {
		startHelper(pipe, "exec cat")
	}
}

// killIfOrphaned has a process group killed if this process ends before release is called, even
// by SIGKILL, which some MCP clients use on their servers.
func killIfOrphaned(group int) (release func()) {
	watched, held, err := os.Pipe()
	if err != nil {
		return func() {}
	}
	defer watched.Close()
	startHelper(watched, "read -r released || kill -s KILL -- -"+strconv.Itoa(group))
	return func() {
		_, _ = held.WriteString("\n")
		_ = held.Close()
	}
}

// startHelper starts a line of sh that keeps no mount busy, and that no signal to this process's
// group reaches. Helpers are precautions, so a failure does not fail the command.
func startHelper(input *os.File, line string) {
	helper := exec.Command("/bin/sh", "-c", line)
	helper.Stdin, helper.Dir, helper.SysProcAttr = input, "/", &syscall.SysProcAttr{Setsid: true}
	if helper.Start() == nil {
		go func() { _ = helper.Wait() }()
	}
}
