package gitdir

import (
	"slices"
	"strings"

	"vibefs/internal/gitodb"
)

// HeadHistory sorts the commits that HEAD has been at: true for one that it was only ever moved
// to, as by a checkout, a fast-forward or the start of a rebase, and false for one that was made.
func (d Dir) HeadHistory() (onlyMovedTo map[gitodb.OID]bool, err error) {
	log, err := readReflog(d, headLog)
	onlyMovedTo = map[gitodb.OID]bool{}
	for _, entry := range log {
		if before, known := onlyMovedTo[entry.New]; entry.rebaseStep() != "finish" && entry.rebaseStep() != "abort" {
			onlyMovedTo[entry.New] = entry.onlyMoves() && (before || !known)
		}
	}
	return onlyMovedTo, err
}

func (e ReflogEntry) onlyMoves() bool {
	command, _, _ := strings.Cut(e.Action, " ")
	return command == "checkout" || command == "reset" || e.rebaseStep() == "start" ||
		slices.Contains([]string{"merge", "pull"}, command) && strings.HasPrefix(e.detail, "Fast-forward")
}
