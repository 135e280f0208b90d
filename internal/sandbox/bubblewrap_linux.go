package sandbox

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"vibefs/internal/view"
)

var (
	errNoBubblewrap = errors.New("a sandbox needs the program bwrap: install the package bubblewrap")
	errOldKernel    = errors.New("a sandbox needs Linux 5.12 or later")
)

// findBubblewrap takes none that a sandbox could have put in PATH, as in node_modules/.bin.
func findBubblewrap(untrusted []string) (string, error) {
	for _, dir := range expand("$PATH") {
		path, links := resolve(filepath.Join(dir, "bwrap"))
		planted := withinAny(path, untrusted) || slices.ContainsFunc(links, func(l link) bool { return withinAny(l.path, untrusted) })
		if _, err := exec.LookPath(path); err == nil && !planted {
			return path, nil
		}
	}
	return "", errNoBubblewrap
}

// rootsProcFiles are those in /proc through which user id 0 changes the machine, with no capability.
// Bubblewrap itself covers irq, bus and sysrq-trigger.
var rootsProcFiles = []string{"sys", "fs", "acpi", "asound", "driver", "scsi", "dynamic_debug", "latency_stats"}

func (s Spec) namespaceArgs() []string {
	args := []string{"--unshare-user", "--unshare-pid", "--unshare-ipc", "--unshare-uts", "--as-pid-1", "--cap-drop", "ALL"}
	if s.NoNetwork {
		args = append(args, "--unshare-net")
	}
	if s.NoNesting {
		args = append(args, "--disable-userns")
	} else if os.Geteuid() == 0 {
		args = append(args, "--cap-add", "CAP_SETFCAP") // Init needs it to map user id 0 for the command.
	}
	return args
}

// bubblewrapArgs has no --new-session, which would take job control from the command. The seccomp
// filter keeps it from typing into the terminal.
func (s Spec) bubblewrapArgs(root, dir string) []string {
	args := append(s.namespaceArgs(), "--dev-bind", root, "/", "--proc", "/proc")
	if os.Geteuid() == 0 {
		for _, name := range rootsProcFiles {
			// The tree's copy gets no later mount, such as that of binfmt_misc.
			args = append(args, "--ro-bind-try", root+"/proc/"+name, "/proc/"+name)
		}
	}
	if _, set := os.LookupEnv("TMPDIR"); set {
		args = append(args, "--setenv", "TMPDIR", "/tmp")
	}
	return append(args, "--seccomp", strconv.Itoa(seccompFD), "--chdir", dir)
}

// onOwnThread runs steps, up to one that fails, on a thread that nothing else will use.
func onOwnThread(steps ...func() error) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // for good, so that the thread ends with the goroutine
		var err error
		for i := 0; i < len(steps) && err == nil; i++ {
			err = steps[i]()
		}
		done <- err
	}()
	return <-done
}

// dropCapabilities is for bubblewrap, which refuses an ordinary user who has any.
func dropCapabilities() error {
	if os.Geteuid() == 0 {
		return nil
	}
	var none [2]unix.CapUserData
	return os.NewSyscallError("capset", unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]))
}

// explain puts what bubblewrap said into one line.
func explain(said string, state *os.ProcessState) error {
	said = cmp.Or(strings.Join(strings.Fields(said), " "), "bwrap ended with "+state.String())
	return fmt.Errorf("%s; `vibe doctor` says what a sandbox needs", said)
}

// Available returns nil if a sandbox can be made, and otherwise says what is missing. It tries,
// since a seccomp filter or a security module shows in no setting.
func Available() error {
	bwrap, err := findBubblewrap(nil)
	if err != nil {
		return err
	}
	if errors.Is(unix.MountSetattr(-1, "", 0, new(unix.MountAttr)), unix.ENOSYS) {
		return errOldKernel
	}
	if _, known := architectures[runtime.GOARCH]; !known {
		return errArchitecture
	}
	unshare, err := view.UnshareCommand()
	if err != nil {
		return errors.New("a sandbox needs the program unshare: install util-linux 2.35 or later")
	}
	for _, argv := range [][]string{
		append(unshare, unshare[0], "--version"),
		slices.Concat([]string{bwrap}, Spec{}.namespaceArgs(), []string{"--ro-bind", "/", "/", "--proc", "/proc", bwrap, "--version"}),
	} {
		if out, err := exec.Command(argv[0], argv[1:]...).CombinedOutput(); err != nil {
			said, _, _ := strings.Cut(string(out), "\n")
			return fmt.Errorf("a sandbox needs user, mount and PID namespaces, and cannot have them (%s): in a container, allow them in its "+
				"seccomp and AppArmor profiles and leave /proc unmasked; elsewhere, see what `vibe doctor` says of the overlay", cmp.Or(said, err.Error()))
		}
	}
	return nil
}
