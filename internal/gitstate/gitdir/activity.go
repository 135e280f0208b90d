package gitdir

import (
	"bytes"
	"errors"
	"time"
)

const (
	headLog  = "logs/HEAD"
	stashLog = "logs/refs/stash"
	// ownIdentity marks the entries that VibeFS puts in a reflog.
	ownIdentity = "VibeFS <vibe@localhost>"
)

// Activity counts the entries that Git has put in two reflogs. It changes with each
// commit, reset, switch and stash, even one that leaves HEAD where it was.
type Activity struct {
	Head  int `json:"head"`
	Stash int `json:"stash"`
}

// Activity returns the present counts.
func (d Dir) Activity() (Activity, error) {
	log, err := d.Read(headLog)
	stashes, stashErr := ReadStash(d)
	return Activity{bytes.Count(log, []byte("\n")) - bytes.Count(log, []byte(ownIdentity)), len(stashes)}, errors.Join(err, stashErr)
}

// ActiveSince is for a caller that has no earlier Activity to compare with.
func (d Dir) ActiveSince(since time.Time) bool {
	for _, name := range []string{headLog, stashLog} {
		if info, err := d.lstat(name); err != nil || !info.ModTime().After(since) {
			continue
		}
		log, _ := d.Read(name) // One that cannot be read counts as changed.
		log = bytes.TrimSpace(log)
		if !bytes.Contains(log[bytes.LastIndexByte(log, '\n')+1:], []byte(ownIdentity)) {
			return true
		}
	}
	return false
}
