package sandbox

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
)

const (
	roleInit   = "init"
	roleHolder = "holder"
)

func helperArgs(role string, args ...string) []string {
	return slices.Concat(Args, []string{role}, args)
}

// Helper is the life of a sandbox's init or holder. It returns only if it fails.
func Helper(args []string, start StartFunc) error {
	switch {
	case len(args) == 2 && args[0] == roleHolder && isSocket(listenerFD):
		return runHolder(args[1])
	case len(args) > 1 && args[0] == roleInit && os.Getpid() == 1:
		return runInit(args[1:], start)
	}
	return errors.New("only vibe itself runs this command")
}

// Confines reports whether a process is in a sandbox, of any session. One that has ended may have been.
//
// No process can leave its PID namespace, and each there descends from init.
func Confines(pid int) bool {
	for pid > 0 {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
		if err != nil {
			return true
		}
		ids := statusField(status, "NSpid")
		if len(ids) < 2 {
			return false
		}
		if ids[len(ids)-1] == "1" {
			line, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid))
			if _, args, _ := strings.Cut(string(line), "\x00"); strings.HasPrefix(args, strings.Join(helperArgs(roleInit, ""), "\x00")) {
				return true
			}
		}
		pid, _ = strconv.Atoi(strings.Join(statusField(status, "PPid"), ""))
	}
	return false
}

func statusField(status []byte, name string) []string {
	_, rest, _ := strings.Cut(string(status), "\n"+name+":")
	line, _, _ := strings.Cut(rest, "\n")
	return strings.Fields(line)
}

func isSocket(fd int) bool {
	target, _ := os.Readlink("/proc/self/fd/" + strconv.Itoa(fd))
	return strings.HasPrefix(target, "socket:")
}
