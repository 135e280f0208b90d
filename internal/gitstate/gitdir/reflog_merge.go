package gitdir

import (
	"bytes"
	"slices"
)

// The actions with which a merge checks its commit out in a session, and goes back if that fails.
const (
	MergeAction = "vibe merge"
	AbortAction = "vibe merge (abort)"
)

// ForgetAbortedMerge takes a merge and the way straight back off the end of the logs of HEAD and its
// branch. Otherwise HEAD@{1} would name a commit that nobody made, and a close would call it abandoned.
func (d Dir) ForgetAbortedMerge() error {
	if !d.endsWithAbortedMerge(headLog) {
		return nil
	}
	head, err := d.LockHead()
	if err != nil {
		return err
	}
	defer head.Unlock()
	for _, name := range slices.Compact([]string{headLog, "logs/" + head.Ref}) {
		if !d.endsWithAbortedMerge(name) {
			continue
		}
		log, err := d.Read(name)
		if err != nil {
			return err
		}
		for range 2 {
			log = log[:bytes.LastIndexByte(bytes.TrimSuffix(log, []byte("\n")), '\n')+1]
		}
		if err := d.Replace(name, File{Content: log}); err != nil {
			return err
		}
	}
	return nil
}

func (d Dir) endsWithAbortedMerge(name string) bool {
	log, err := readReflog(d, name)
	if err != nil || len(log) < 2 {
		return false
	}
	there, back := log[len(log)-2], log[len(log)-1]
	return there.Action == MergeAction && back.Action == AbortAction && back.Old == there.New && back.New == there.Old
}
