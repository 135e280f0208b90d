package doctor

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"vibefs/internal/advice"
	"vibefs/internal/english"
	"vibefs/internal/gitversion"
	"vibefs/internal/layout"
	"vibefs/internal/mount/kernel"
	"vibefs/internal/sandbox"
)

// The oldest Git that will do. packaging/nfpm.yaml repeats it.
const gitMajor, gitMinor = 2, 38

func checkGit() Finding {
	fix := fmt.Sprintf("install Git %d.%d or later", gitMajor, gitMinor)
	switch found, line, err := gitversion.Installed(); {
	case err != nil:
		return Finding{"git", Fault, fmt.Sprintf("%v: %s", err, fix)}
	case found < gitversion.Of(gitMajor, gitMinor):
		return Finding{"git", Fault, fmt.Sprintf("%s is too old: %s", line, fix)}
	default:
		return Finding{"git", OK, line}
	}
}

// checkTransports finds fault only if there is no way at all to mount.
func checkTransports() []Finding {
	var findings []Finding
	for _, driver := range kernel.Drivers() {
		finding := Finding{driver.Name(), OK, "sessions can be mounted with --mount " + driver.Name()}
		if err := driver.Available(); err != nil {
			finding.Status, finding.Detail = Note, err.Error()
		}
		findings = append(findings, finding)
	}
	if !slices.ContainsFunc(findings, func(f Finding) bool { return f.Status == OK }) {
		for i := range findings {
			findings[i].Status = Fault
		}
	}
	slices.SortFunc(findings, func(a, b Finding) int { return strings.Compare(a.Name, b.Name) })
	return findings
}

func checkPrivileges() Finding {
	const name = "privileges"
	if os.Geteuid() == 0 {
		return Finding{name, OK, "root, which VibeFS does not need"}
	}
	if runtime.GOOS == "linux" && !othersAllowed() {
		return Finding{name, Note, "--allow-other will fail: to use it, add the line user_allow_other to /etc/fuse.conf"}
	}
	return Finding{name, OK, "an ordinary user, which is enough"}
}

func checkSandbox() Finding {
	const name = "sandbox"
	if err := sandbox.Available(); err != nil {
		return Finding{name, Note, err.Error()}
	}
	if gap := sandbox.Gap(); gap != "" {
		return Finding{name, Note, gap}
	}
	return Finding{name, OK, "commands can be confined with run --sandbox"}
}

func othersAllowed() bool {
	config, _ := os.ReadFile("/etc/fuse.conf") // Without the file, nothing is allowed.
	for line := range strings.Lines(string(config)) {
		if strings.TrimSpace(line) == "user_allow_other" {
			return true
		}
	}
	return false
}

// checkMounts tries the default mount points of all the user's repositories.
func checkMounts() (_ []Finding, live []*mountinfo.Info) {
	const name = "mounts"
	mounts, err := mountinfo.GetMounts(mountinfo.PrefixFilter(layout.LocalRoot()))
	if err != nil {
		return []Finding{{name, Note, "cannot read the mount table: " + err.Error()}}, nil
	}
	answers := make([]<-chan error, len(mounts))
	for i, mount := range mounts {
		answers[i] = probeMount(mount.Mountpoint)
	}
	var dead []Finding
	for i, mount := range mounts {
		if err := <-answers[i]; err == nil {
			live = append(live, mount)
		} else {
			dead = append(dead, Finding{name, Fault, fmt.Sprintf(
				"%s is dead (%v): run `vibe daemon start` in its repository or, if that is gone, `%s %s`",
				mount.Mountpoint, err, kernel.DetachCommand(mount.FSType), advice.ShellWord(mount.Mountpoint))})
		}
	}
	if dead == nil {
		return []Finding{{name, OK, english.Count(len(mounts), "mount") + ", none dead"}}, live
	}
	return dead, live
}

// probeMount calls statfs, which no kernel caches. A hard NFS mount waits for its
// server for ever, so a call that takes too long is abandoned.
func probeMount(dir string) <-chan error {
	answer := make(chan error, 2)
	go func() { answer <- unix.Statfs(dir, new(unix.Statfs_t)) }()
	time.AfterFunc(timeout, func() { answer <- errors.New("it does not answer") })
	return answer
}
