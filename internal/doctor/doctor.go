// Package doctor finds what a machine or a repository lacks for VibeFS to work,
// and says how to mend it. It changes nothing, and starts no daemon.
package doctor

import (
	"context"
	"slices"
	"time"

	"vibefs/internal/client"
	"vibefs/internal/mount/kernel"
)

// timeout is how long a daemon or a mount may take before it counts as hung.
const timeout = 5 * time.Second

// A Status says how much a [Finding] matters.
type Status string

// The statuses. A Note is something missing that VibeFS can work without.
const (
	OK    Status = "ok"
	Note  Status = "note"
	Fault Status = "fault"
)

// A Finding is the result of one check.
type Finding struct {
	Name   string `json:"name"`
	Status Status `json:"status"`
	// Detail says what was found and, unless all is well, how to mend it.
	Detail string `json:"detail"`
}

// A Report has the findings of every check.
type Report struct {
	Checks []Finding `json:"checks"`
}

// HasFault reports whether any finding is a [Fault].
func (r Report) HasFault() bool {
	return slices.ContainsFunc(r.Checks, func(f Finding) bool { return f.Status == Fault })
}

// checkUpperLayer corrects the finding that overlays can be mounted, if the repository's disk forbids it.
func checkUpperLayer(findings []Finding, dir string) {
	at := slices.IndexFunc(findings, func(f Finding) bool { return f.Name == kernel.Overlay && f.Status == OK })
	if err := kernel.CheckUpper(dir); err != nil && at >= 0 {
		findings[at] = Finding{kernel.Overlay, Note, err.Error()}
	}
}

// Run checks the machine and, if c is in one, the repository.
func Run(ctx context.Context, c *client.Client) Report {
	installed := checkGit()
	findings := slices.Concat([]Finding{installed}, checkTransports(), []Finding{checkPrivileges(), checkSandbox()})
	if repo, err := c.Repository(); err != nil {
		findings = append(findings, Finding{"repository", Note, err.Error()})
	} else {
		checkUpperLayer(findings, repo.Layout.CommonDir())
		findings = append(findings, checkIdentity(repo.Layout), checkDaemon(ctx, c, repo.Layout), checkDisk(repo.Layout.CommonDir()))
	}
	mounts, live := checkMounts()
	if findings = append(findings, mounts...); installed.Status == OK {
		findings = append(findings, checkHook(ctx, live)...)
	}
	return Report{findings}
}
