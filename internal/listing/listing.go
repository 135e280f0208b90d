// Package listing lays out the table of sessions that `vibe ls` and `vibe top` show on a terminal.
package listing

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"vibefs/internal/english"
	"vibefs/internal/ipc"
	"vibefs/internal/terminal"
)

// Options say what room there is, and what is known.
type Options struct {
	// Width is the number of columns, or 0 for no limit.
	Width int
	Now   time.Time
	// Storage adds each session's size and mount, where they fit.
	Storage bool
}

// Table returns a line of headings and one for each session. None is wider than the options allow.
func Table(sessions []ipc.ListedSession, options Options) []terminal.Line {
	t := table{sessions: sessions}
	id := t.add("ID", func(s ipc.ListedSession) cell { return text(terminal.Plain, s.VibeID) })
	branch := t.add("BRANCH", func(s ipc.ListedSession) cell { return text(terminal.Cyan, s.Branch) })
	t.add("STATE", stateCell)
	commits := t.addMeasured("COMMITS", func(s ipc.ListedSession) cell {
		return pair(terminal.Green, "↑", s.Ahead, terminal.Dim, "↓", s.Behind)
	})
	lines := t.addMeasured("LINES", func(s ipc.ListedSession) cell {
		return pair(terminal.Green, "+", s.Added, terminal.Red, "-", s.Removed)
	})
	running := t.addMeasured("RUNNING", func(s ipc.ListedSession) cell { return runningCell(s, true) })
	idle := t.addMeasured("IDLE", func(s ipc.ListedSession) cell { return idleCell(options.Now.Sub(s.LastActivity)) })
	subject := t.addMeasured("MESSAGE", subjectCell)
	size := t.addMeasured("SIZE", func(s ipc.ListedSession) cell { return text(terminal.Plain, humanize.IBytes(uint64(s.DiskBytes))) })
	mount := t.add("MOUNT", func(s ipc.ListedSession) cell { return cell{Mount(s)} })
	id.cutMiddle, branch.cutMiddle = true, true
	size.hidden, mount.hidden = !options.Storage, !options.Storage
	branch.hidden = !slices.ContainsFunc(sessions, func(s ipc.ListedSession) bool { return s.Branch != "" })
	branchesAreIDs := !slices.ContainsFunc(sessions, func(s ipc.ListedSession) bool { return s.Branch != "" && s.Branch != s.VibeID })
	countProcesses := func(int) {
		*running = *t.measured("RUN", func(s ipc.ListedSession) cell { return runningCell(s, false) })
	}
	// The least useful columns are dropped first.
	t.fit(options.Width,
		subject.shrinkTo(50), mount.hide, size.hide,
		subject.shrinkTo(30), id.shrinkTo(24), branch.shrinkTo(24), subject.shrinkTo(20),
		func(int) { branch.hidden = branch.hidden || branchesAreIDs },
		branch.shrinkTo(14), id.shrinkTo(16), subject.shrinkTo(14), countProcesses, branch.shrinkTo(10), id.shrinkTo(12), subject.shrinkTo(10),
		subject.hide, branch.hide, idle.hide, running.hide, commits.hide, lines.hide, id.shrinkTo(1))
	t.widen(options.Width, id, branch, subject)
	return t.lines(options.Width)
}

// Mount says where a session is mounted, or that it is not.
func Mount(s ipc.ListedSession) terminal.Styled {
	switch {
	case s.Mounted():
		return terminal.Plain.Of(string(s.MountPoint))
	case s.Exported:
		return terminal.Dim.Of("not mounted")
	}
	return terminal.Dim.Of("not exported")
}

func text(style terminal.Style, value string) cell {
	if value == "" {
		return nothing()
	}
	return cell{style.Of(value)}
}

func nothing() cell { return cell{terminal.Dim.Of("-")} }

func stateCell(s ipc.ListedSession) cell {
	if s.Summary == nil {
		return text(terminal.Red, "unreadable")
	}
	style := terminal.Dim
	switch s.State {
	case ipc.StateConflicted:
		style = terminal.Red
	case ipc.StateEdited:
		style = terminal.Yellow
	case ipc.StateCommitted:
		style = terminal.Cyan
	case ipc.StatePromoted:
		style = terminal.Magenta
	case ipc.StateMerged:
		style = terminal.Green
	}
	return text(style, string(s.State))
}

// pair shows two counts, each only if it is not 0.
func pair(firstStyle terminal.Style, firstSign string, first int, secondStyle terminal.Style, secondSign string, second int) cell {
	a, b := firstStyle.Of(firstSign+compact(first)), secondStyle.Of(secondSign+compact(second))
	switch {
	case first > 0 && second > 0:
		return cell{a, terminal.Plain.Of(" "), b}
	case first > 0:
		return cell{a}
	case second > 0:
		return cell{b}
	}
	return nothing()
}

// compact keeps a count to four characters.
func compact(n int) string {
	switch {
	case n >= 1_000_000:
		return fmt.Sprintf("%dM", n/1_000_000)
	case n >= 10_000:
		return fmt.Sprintf("%dk", n/1000)
	}
	return strconv.Itoa(n)
}

// runningCell names the oldest process that is not a shell, which is usually the agent.
func runningCell(s ipc.ListedSession, named bool) cell {
	switch {
	case !s.Mounted() && named:
		return text(terminal.Dim, "no mount")
	case len(s.Running) == 0:
		return nothing()
	case !named:
		return text(terminal.Green, compact(s.Processes))
	}
	const maxName = 10
	first := max(0, slices.IndexFunc(s.Running, func(p ipc.Process) bool {
		return !slices.Contains([]string{"sh", "bash", "dash", "zsh", "fish"}, strings.TrimPrefix(string(p.Name), "-"))
	}))
	c := terminal.Line{terminal.Green.Of(cmp.Or(string(s.Running[first].Name), "?"))}.Cut(maxName)
	if s.Processes > 1 {
		c = append(c, terminal.Dim.Of(" +"+compact(s.Processes-1)))
	}
	return c
}

// idleCell shows no seconds, so that a dashboard does not flicker with them.
func idleCell(idle time.Duration) cell {
	if idle < time.Minute {
		return text(terminal.Plain, "now")
	}
	if idle < 2*time.Minute {
		return text(terminal.Dim, "1m")
	}
	return text(terminal.Dim, english.Age(idle))
}

// subjectCell dims a message that the session got from the repository.
func subjectCell(s ipc.ListedSession) cell {
	if s.Head == s.Base || s.Ahead == 0 && s.State != ipc.StateMerged {
		return text(terminal.Dim, string(s.Subject))
	}
	return text(terminal.Plain, string(s.Subject))
}
